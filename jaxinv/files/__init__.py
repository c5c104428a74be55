"""From bytes to sales and stock tables, and the example data. Free of JAX."""
