"""Runs nets. `lowering` turns a net into a flat `Model`, which the interpreter and the compiler both run."""
