"""How the error behaves as the number of steps grows: d, L, K and the predictions."""
