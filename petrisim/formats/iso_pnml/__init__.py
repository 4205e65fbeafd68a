"""PNML, the Petri Net Markup Language of ISO/IEC 15909-2."""
