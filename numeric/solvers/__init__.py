"""Ways to find a schedule. Each returns a `Solution`."""
