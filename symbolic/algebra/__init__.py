"""Exact arithmetic on sympy's expressions that always ends, and soon: fractions and series.

sympy's `simplify`, `series` and `integrate` can run without end. Here an expression is a fraction
of FLINT's polynomials in its *atoms*: its symbols, roots and values of functions.
"""
