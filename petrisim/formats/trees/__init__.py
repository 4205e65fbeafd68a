"""Fault trees, in the Galileo and Open-PSA formats, and the nets that they become."""
