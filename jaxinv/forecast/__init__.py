"""Coming demand from a dated history: levels, seasons and drivers."""
