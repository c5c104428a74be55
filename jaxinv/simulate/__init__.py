"""Rollouts, the base-stock kernel, simulated curves and training by gradient."""
