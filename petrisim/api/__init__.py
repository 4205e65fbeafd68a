"""The public classes and functions, which join the layers below. Users import them from `petrisim`."""
