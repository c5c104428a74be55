"""State spaces, certified costs and the optimal policy. Nothing here simulates."""
