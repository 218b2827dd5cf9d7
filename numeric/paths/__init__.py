"""Paths by name, and noise levels as the field writes them: sigmas, timesteps and named grids."""
