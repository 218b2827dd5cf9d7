"""Second computations, which check the steps of a derivation."""
