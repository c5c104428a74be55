"""Today's orders: fitting a planner, its rule, and its file."""
