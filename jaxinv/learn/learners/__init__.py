"""Learners that pay off within weeks or years, and their yardsticks."""
