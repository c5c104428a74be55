"""Decides today's orders by simulation: it tunes a policy, fits shared limits and plays it out."""
