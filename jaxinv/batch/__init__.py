"""Sweeps: grids of instances over devices and hosts, saved as they go."""
