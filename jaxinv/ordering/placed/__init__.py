"""Orders that were placed: recording them, and what the next plan makes of the record."""
