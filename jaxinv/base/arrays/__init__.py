"""Array code that serves NumPy and JAX alike: engines, loops, pytrees and small maths."""
