"""Calibrate any family of samplers: find its exact member, or else the one of least error."""
