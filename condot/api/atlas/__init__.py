"""The atlas: every named sampler's order and leading error, and its error on one spectrum."""
