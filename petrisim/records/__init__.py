"""Plain records of what a study found. They know nothing of the engine, and are all that views are given."""
