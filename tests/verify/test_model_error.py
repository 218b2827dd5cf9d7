"""An imperfect model: the derivation against exact errors, and errors planted in either."""

import mpmath
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import condot
from condot.symbolic import field, path
from condot.symbolic.derivations import model_error as derivation
from condot.symbolic.expansion import condot_error
from condot.symbolic.typeset.page import DerivationError

_SHAPES = ["1", "t", "t^3", "sin(4*t)", "exp(-t*w)", "1/(1+w+t)", "t*(1-t)*log(1+w)"]
_TERMS = st.tuples(st.integers(-9, 9).filter(bool), st.sampled_from(_SHAPES))
ERRORS = st.lists(_TERMS, min_size=1, max_size=3).map(
    lambda terms: " + ".join(f"({size}/100)*({shape})" for size, shape in terms)
)
PATHS = st.sampled_from([("t", "1-t^2"), ("sin(pi*t/2)", "cos(pi*t/2)"), ("t*(3-t)/2", "1-t")])


def log_error(variance, **options):
    found = condot.sampling_error([variance], digits=15, **options)
    return mpmath.log1p(found.relative_scale_errors[0])


@settings(max_examples=3)
@given(ERRORS, PATHS, st.sampled_from([0.25, 1, 5]))
def test_the_floor_and_the_drift_of_a_random_error(error, schedule, variance):
    derived = condot.derive("model-error", model_error=error)
    floor, drift = (derived.lambdify(name)(1 / variance) for name in ("floor", "h^2"))
    alpha, beta = schedule
    found = log_error(variance, alpha=alpha, beta=beta, steps=100, method="rk4", model_error=error)
    assert abs(found - floor) < 1e-7
    coarse, fine = (
        (log_error(variance, steps=n, model_error=error) - floor) * n**2 for n in (200, 400)
    )
    assert abs(2 * fine - coarse - drift) < 1e-5


def test_condots_bias_helps_where_the_derivation_says():
    general, own = condot.derive("model-error"), condot.derive("model-error", model_error="t/100")
    assert own.results["floor"].expression * 200 == 1
    assert general.lambdify("break_even")("0.005", 4) == own.lambdify("break_even")(4) < 8
    made = condot.calibrate([0.25], 8)
    plain, calibrated = (
        log_error(0.25, steps=8, schedule=s, model_error="t/100") for s in (None, made)
    )
    assert 0 < plain < calibrated


def test_an_error_with_a_parameter_or_no_floor():
    derived = condot.derive("model-error", model_error="c*t*w", parameters="c")
    assert derived.lambdify("floor")(lam=4, c=8) == 1
    assert condot.derive("model-error", model_error="t/(w-1)").lambdify("floor")(0.5) == 0.5
    assert "steps" not in condot.derive("model-error", model_error="t-1/2").results


def failed():
    (check,) = condot.check_theorems(checks="model-error").checks
    return [finding.quantity for finding in check.findings if finding.status == "failed"]


def test_an_error_read_at_the_schedules_own_time_is_caught(plant):
    plant(field, "at_model_time", lambda right, error: error.xreplace({path.t: path.alpha}))
    assert failed() == ["the floor ∫a dt under the circle", "the floor ∫a dt under α = t²"]


def test_a_wrong_bias_is_caught(plant):
    plant(condot_error, "bias", lambda right: right() * 5 / 4)
    assert len(failed()) == 2


def test_a_wrong_gain_fails_the_derivations_own_check(plant):
    plant(derivation, "error_gain", lambda right, kind: right(kind) * (path.alpha + path.beta))
    with pytest.raises(DerivationError):
        condot.derive("model-error")
