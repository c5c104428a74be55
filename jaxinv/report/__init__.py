"""Shows results: figures, and tables for the terminal."""
