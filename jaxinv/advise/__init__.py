"""From sales to decisions."""
