"""Compiling for a GPU on a machine that has none, and reading what the compiler made."""
