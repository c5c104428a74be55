"""Choosing a policy for a known law, by either method."""
