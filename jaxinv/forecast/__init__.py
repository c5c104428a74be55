"""Forecasts coming demand from a dated history, with levels, seasons and drivers."""
