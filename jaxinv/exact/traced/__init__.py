"""The chains of `exact_cost`, whose level, costs and law may be traced by JAX."""
