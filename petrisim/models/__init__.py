"""What can be run: nets, plants and the other kinds of model."""
