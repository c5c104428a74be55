"""The model: demand, the system that meets it, and policies."""
