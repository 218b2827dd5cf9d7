"""A pair of Gaussians under classifier-free guidance, and the law of its exact flow."""
