"""One network for a whole family of problems: what it is told, its layers, and its training."""
