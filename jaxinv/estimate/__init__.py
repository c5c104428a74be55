"""A demand law from censored sales."""
