"""Reads a sales history from tables."""
