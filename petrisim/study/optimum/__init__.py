"""Finding the values of parameters that make a measure greatest or least."""
