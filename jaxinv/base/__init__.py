"""What every layer uses: errors, limits, progress, results, atomic files, jax's versions."""
