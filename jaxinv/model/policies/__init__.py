"""Ordering policies, and their files."""
