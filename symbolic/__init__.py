"""Formulas derived by sympy from the Gaussian path and a Butcher tableau."""
