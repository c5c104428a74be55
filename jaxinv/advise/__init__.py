"""Fixed levels from a sales file, and backtests of them."""
