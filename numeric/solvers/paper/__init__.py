"""The paper's iteration, which finds an exact polynomial schedule from K/S."""

from condot.numeric.solvers.paper.iteration import MAX_UPDATES as MAX_UPDATES
from condot.numeric.solvers.paper.iteration import Iterate as Iterate
from condot.numeric.solvers.paper.iteration import Iteration as Iteration
from condot.numeric.solvers.paper.iteration import Measure as Measure
from condot.numeric.solvers.paper.preparation import log_errors as log_errors
from condot.numeric.solvers.paper.preparation import prepare as prepare
from condot.numeric.solvers.paper.preparation import working_digits as working_digits
from condot.numeric.solvers.paper.solving import iterate as iterate
from condot.numeric.solvers.paper.solving import papers_root as papers_root
