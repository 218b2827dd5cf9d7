"""A sampler that shares no code with the products confirms Y = μ + Σ^½ ε."""

import ast
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import condot
from condot.numeric.schedule import CONDOT
from condot.verify import dense
from condot.verify.dense import DenseGaussian, rotation_from, square_root

MEAN = [Fraction(n, 3) for n in (4, -7, 1, 9, -2, 5)]
ROTATION = rotation_from([Fraction(n % 7 - 3, 2) for n in range(15)], 6)


def test_it_imports_nothing_from_the_engine():
    nodes = ast.walk(ast.parse(Path(dense.__file__).read_text()))
    imports = [ast.unparse(n) for n in nodes if isinstance(n, ast.Import | ast.ImportFrom)]
    assert imports
    assert not [line for line in imports if "condot" in line or "from ." in line]


@pytest.mark.parametrize(("name", "steps", "solver"), [("A", 16, "paper"), ("D", 8, "auto")])
def test_a_calibrated_schedule_is_exact_where_condot_is_not(name, steps, solver):
    target = condot.Target.paper(name)
    result = condot.calibrate(target, steps, solver=solver, digits=90)
    gaussian = DenseGaussian([target.variances[i] for i in target.directions], ROTATION, MEAN, 120)
    root = square_root(gaussian.covariance)
    assert min(abs(entry) for entry in gaussian.covariance) > 1e-3  # far from diagonal

    output = gaussian.sample(*result.schedule.expressions(), result.grid.times())
    assert gaussian.distance(output.mean, gaussian.mean) < 1e-100
    assert gaussian.distance(output.scale, root) < 1e-85
    plain = gaussian.sample(*CONDOT.expressions(), result.grid.times())
    assert gaussian.distance(plain.scale, root) > 1e-7


def test_a_schedule_from_the_rotated_matrix_itself_is_exact_to_float64():
    gaussian = DenseGaussian([Fraction(n, 4) for n in (1, 1, 2, 5, 9, 30)], ROTATION, MEAN, 40)
    covariance = np.array(gaussian.covariance.tolist(), dtype=float)
    result = condot.calibrate(condot.Target.from_covariance(covariance, MEAN), 8)
    output = gaussian.sample(*result.schedule.expressions(), result.grid.times())
    assert gaussian.distance(output.mean, gaussian.mean) < 1e-30
    assert gaussian.distance(output.scale, square_root(gaussian.covariance)) < 1e-13
