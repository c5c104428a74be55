"""Demand laws, and drawing from them."""
