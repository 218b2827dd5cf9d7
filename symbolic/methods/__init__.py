"""Methods, and what one step of them does on a Gaussian."""
