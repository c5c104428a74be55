"""Sales files, the example data, recommendations and backtests."""
