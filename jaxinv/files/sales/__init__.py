"""From tables to a sales history."""
