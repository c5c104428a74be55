"""Demand laws, the problem, one period of the dynamics, and policies."""
