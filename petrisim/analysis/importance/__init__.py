"""What the failures of a net are, and how much each matters."""
