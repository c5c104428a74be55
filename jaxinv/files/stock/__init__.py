"""From a table to the current stock."""
