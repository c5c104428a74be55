"""Estimates a demand law from censored sales, and lead times from past orders."""
