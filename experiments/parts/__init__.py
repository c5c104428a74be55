"""The parts of benchmark.py. Each has a function `run`."""
