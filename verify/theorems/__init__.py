"""The checks behind `condot verify`, one module for each part of the paper."""
