"""Deciding by simulation: scenarios, tuning, pricing, settling, and the play."""
