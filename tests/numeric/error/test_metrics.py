"""KL and any further metric: against plain mpmath, and in every place that offers one."""

import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import condot
from condot import InputError, Sampler, Target, sampling_error
from condot.symbolic import law, metric
from condot.verify import textbook_diffusion
from condot.verify.dense import DenseGaussian, context_with, rotation_from

V = ["0.01", "0.25", "4"]
ARITHMETICS = ("balls", "mpmath", "float64")
MP = context_with(400)


def plain_divergences(laws):
    """From each direction's variance, mean, and the output's deviation and D2."""
    forward = reverse = 0
    for variance, mean, size, factor in laws:
        w, s2, gap2 = MP.convert(variance), MP.convert(size) ** 2, ((factor - 1) * mean) ** 2
        forward += (MP.log(s2 / w) + (w + gap2) / s2 - 1) / 2
        reverse += (MP.log(w / s2) + (s2 + gap2) / w - 1) / 2
    return forward, reverse


def assert_right(found, wanted, digits=None):
    for figure, value in zip((found.kl, found.kl_reverse), wanted, strict=True):
        assert figure.digits == digits if digits else figure.digits > 3
        assert abs(MP.mpf(str(figure)) / value - 1) < MP.mpf(10) ** (1 - figure.digits)


@pytest.mark.parametrize("arithmetic", ARITHMETICS)
def test_eight_euler_steps(arithmetic):
    for run in ({"steps": 8, "method": "euler"}, {"sampler": Sampler.stock("euler", 8)}):
        found = sampling_error(V, arithmetic=arithmetic, **run)
        assert f"{found.kl:.10f} {found.kl_reverse:.10f}" == "0.6859558265 0.3262125213"
        assert found.why_infinite is None
        assert pickle.loads(pickle.dumps(found)).kl == found.kl


@given(
    st.sampled_from(sorted(textbook_diffusion.STEPS)),
    st.lists(st.tuples(st.integers(-4, 3), st.integers(-3, 3)), min_size=1, max_size=3),
    st.integers(2, 6),
    st.sampled_from(ARITHMETICS),
)
def test_against_textbook_steps_with_noise_memory_and_means(method, directions, steps, arithmetic):
    pairs = [(Fraction(10) ** power, mean) for power, mean in directions]
    times = [Fraction(1, 10) + Fraction(8 * n, 10 * steps) for n in range(steps + 1)]
    laws = [
        (w, mean, *textbook_diffusion.law(method, w, lambda t: (t, 1, 1 - t, -1), times, 400))
        for w, mean in pairs
    ]
    target = Target.from_variances(*zip(*pairs, strict=True))
    found = sampling_error(
        target, steps=steps, method=method, span="0.1,0.9", arithmetic=arithmetic
    )
    assert_right(found, plain_divergences(laws), None if arithmetic == "float64" else 30)


@pytest.mark.parametrize("arithmetic", ARITHMETICS)
def test_a_full_covariance_with_a_mean(arithmetic):
    mean, t = [Fraction(3), Fraction(-1), Fraction(2)], sp.Symbol("t")
    rotation = rotation_from([Fraction(1, 2), Fraction(2), Fraction(-1, 3)], 3)
    dense = DenseGaussian(list(map(Fraction, V)), rotation, mean, 400)
    output = dense.sample(t**2, 1 - t, [Fraction(n, 4) for n in range(5)])
    target = Target.from_covariance(np.array(dense.covariance.tolist(), dtype=float), mean=mean)
    found = sampling_error(target, steps=4, alpha="t^2", arithmetic=arithmetic, digits=10)
    assert_right(found, (dense.law.divergence(output.law), output.law.divergence(dense.law)))


@pytest.mark.parametrize(
    ("variance", "run"),
    [
        ("4", {"steps": 10**12}),
        ("4", {"steps": 200, "method": "rk4", "arithmetic": "mpmath"}),
        ("1e-90", {"steps": 3, "method": "euler"}),
        ("1e-90", {"sampler": Sampler.stock("ab2", 4)}),
        ("1e90", {"steps": 3, "method": "ddpm"}),
    ],
)
def test_tiny_errors_and_extreme_variances_keep_their_digits(variance, run):
    target = Target.from_variances([variance], mean=[5])
    fine = sampling_error(target, digits=300, **run)
    size, factor = (MP.mpf(str(x[0])) for x in (fine.scales, fine.mean_factors))
    wanted = plain_divergences([(Fraction(variance), 5, size, factor)])
    assert_right(sampling_error(target, **run), wanted, 30)


def test_an_exact_sampler_has_no_divergence():
    assert sampling_error([1], steps=2, method="euler", alpha="t", start=2).kl == 0
    calibrated = condot.calibrate([1, 4], 2, solver="optimal")
    found = sampling_error(schedule=calibrated)
    leading = sum(MP.mpf(str(x)) ** 2 for x in found.relative_scale_errors)
    assert abs(found.kl / leading - 1) < 1e-5


def test_float64_refuses_what_it_cannot_see_and_the_command_goes_on(cli):
    run = "--variances", "1e-20,1", "--steps", 4, "--method", "euler"
    assert 1e15 < float(cli("error", *run, "--json").json["kl"]) < float("inf")
    shown = cli("error", *run, "--arithmetic", "float64", "--json")
    assert (shown.status, shown.json["kl"]) == (0, None)
    assert "--arithmetic balls" in shown.json["notes"][0]
    assert "unknown" in cli("error", *run, "--arithmetic", "float64").out


@pytest.mark.parametrize(
    ("variances", "steps", "cause", "arithmetics"),
    [("0,1", 4, "the target has", ARITHMETICS), ("1,4", 1, "the output has", ARITHMETICS[:2])],
)
def test_a_variance_of_0_makes_it_infinite(cli, variances, steps, cause, arithmetics):
    for arithmetic in arithmetics:
        run = "error", "--variances", variances, "-s", steps, "--method", "euler"
        shown = cli(*run, "--arithmetic", arithmetic)
        assert shown.out.count("infinite") == 2
        assert f"are infinite: {cause} a variance of 0" in shown.err
    assert cli(*run, "--json").json["kl_reverse"] == "inf"


def test_a_mixture_has_none():
    with pytest.raises(InputError, match="only W2²"):
        _ = sampling_error(condot.Mixture([0.3, 0.7], [-1, 1], [0.25, 0.5]), steps=2, digits=6).kl


@pytest.mark.parametrize(
    "run",
    [
        {},
        {"method": "euler", "alpha": "t^2"},
        {"method": "ddpm"},
        {"method": "euler", "span": "0.1,0.9"},
    ],
)
def test_the_leading_order_is_approached(run):
    target = Target.from_variances(["1/4", "1/4", 2], mean=[1, 2, 3])
    found = sampling_error(target, steps=2000, digits=8, **run)
    for name, figure in found.metrics.items():
        assert float(found.predicted_metrics[name] / figure) == pytest.approx(1, abs=0.02)


def test_the_metric_changes_the_best_shift():
    k = np.fft.fftfreq(32, 1 / 32)
    spectrum = (1 / (1 + k[:, None] ** 2 + k**2)).ravel()
    target = Target.from_variances(spectrum / spectrum.mean())
    for name, best in (("w2", 1.78), ("kl", 0.74)):
        below, at, above = (
            sampling_error(target, steps=28, method="euler", grid=f"shift:{s:.2f}").metrics[name]
            for s in (best - 0.01, best, best + 0.01)
        )
        assert below > at < above


def test_compare_ranks_and_shifts_by_the_metric(cli, tmp_path):
    run = "compare", "--variances", "0.01,100", "-n", 3
    by_w2, by_kl = (cli(*run, "--metric", name, "--json").json for name in ("w2", "kl"))
    figures = [float(row["kl"]) for row in by_kl["rows"]]
    assert (by_kl["metric"], figures) == ("kl", sorted(figures))
    assert by_kl["best_stock"] != by_w2["best_stock"]
    best = next(row for row in by_kl["rows"] if row["name"] == by_kl["best_stock"])
    for shift in (0.03, 0.05, 0.1, 0.2, 0.5, 1, 3):
        rival = sampling_error([0.01, 100], sampler=Sampler.stock("euler", 3, f"shift:{shift}"))
        assert float(best["kl"]) <= rival.kl * 1.00001
    assert "variance of 0" in cli("compare", "--variances", "0,1", "-n", 2, "--metric", "kl").err
    assert "Choose w2, kl" in cli(*run, "--metric", "fid").err
    shown = cli(*run[:-1], 1, "--metric", "kl-reverse", "--plot", tmp_path / "c.svg")
    assert "infinite" in shown.out
    assert "the output has a variance of 0" in shown.err
    assert "KL(output ‖ target)" in (tmp_path / "c.svg").read_text("utf-8")


def test_a_new_metric_needs_only_its_entry(cli, monkeypatch, tmp_path):
    def cost():
        return sp.log(law.size / law.deviation) ** 2 * 3 + metric.gap**2

    monkeypatch.setitem(
        metric.METRICS, "log", metric.Metric("log", "log_gap", "Log gap", cost, True)
    )
    run = "error", "--variances", "1/4", "--steps", 500, "--method", "euler"
    keys = cli(*run, "--json").json
    wanted = 3 * np.log(2 * float(keys["scales"][0])) ** 2
    assert float(keys["log_gap"]) == pytest.approx(wanted)
    assert float(keys["log_gap_predicted"]) == pytest.approx(wanted, rel=0.01)
    assert "Log gap" in cli(*run, "--arithmetic", "float64").out

    found = condot.compare([1, 4], 2, metric="log")
    figures = [float(row["log_gap"]) for row in found.to_json()["rows"]]
    assert figures == sorted(figures)
    assert found.plot().axes[0].get_xlabel().startswith("Log gap")

    def own_euler(flow, x, t, t_next, memory):  # a named method's derivation may be cached
        return x + flow.velocity(x, t) * (t_next - t), None

    derived = condot.derive("sampler-error", method=own_euler)
    share = derived.lambdify("log_gap")(h=mpmath.mpf(1) / 500, lam=4, mu=0)
    assert float(share) == pytest.approx(float(keys["log_gap_predicted"]), rel=1e-5)
    rows = derived.check().comparisons
    assert {row.verdict for row in rows if row.quantity in ("Log gap", "KL(target ‖ output)")} == {
        "agrees"
    }
