"""Power systems: hybrid plants as nets, their costs, their sizing and their scheduling."""
