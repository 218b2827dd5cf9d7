"""Targets that are mixtures of Gaussians: their exact field, and a sampler's error on them."""
