"""Certified costs, bias and the optimal policy, and the drivers that can use them."""
