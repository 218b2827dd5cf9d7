"""The paper's iteration, which finds an exact polynomial schedule from K/S."""

from condot.numeric.solvers.paper.iteration import MAX_UPDATES, Iterate, Iteration, Measure
from condot.numeric.solvers.paper.preparation import log_errors, prepare, working_digits
from condot.numeric.solvers.paper.solving import iterate, papers_root

__all__ = [
    "MAX_UPDATES",
    "Iterate",
    "Iteration",
    "Measure",
    "iterate",
    "log_errors",
    "papers_root",
    "prepare",
    "working_digits",
]
