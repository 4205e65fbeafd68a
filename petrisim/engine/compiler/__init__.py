"""Turns a model into machine code through LLVM, with one replication in each vector lane."""
