"""From checked equations to text, LaTeX and mpmath functions."""
