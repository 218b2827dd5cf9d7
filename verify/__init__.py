"""Independent witnesses: checks of every theorem, and the paper's tables and figures."""
