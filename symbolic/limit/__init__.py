"""The best that a sampler can do: its rational form, the interpolant and the spline."""
