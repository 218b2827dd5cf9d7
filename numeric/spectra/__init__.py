"""From matrices, lists and samples to the spectrum that a target holds."""
