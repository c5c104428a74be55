"""The trainer, and training a policy through the simulator."""
