"""States and their moves: three enumerations, each the fastest for its job."""
