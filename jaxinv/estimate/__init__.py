"""Demand from censored sales."""
