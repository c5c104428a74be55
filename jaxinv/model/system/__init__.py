"""The system, its inventory, and one period of it."""
