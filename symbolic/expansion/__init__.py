"""Errors as series in the step: defects, sums as integrals, and closed forms."""
