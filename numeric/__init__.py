"""Numbers from the symbolic layer: errors, calibrated schedules and certificates."""
