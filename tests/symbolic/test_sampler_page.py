"""The page of `sampler-error` is short, defines its symbols, and prints the steps that are run."""

import math
import re

import pytest
import sympy as sp

import condot
from condot.symbolic.derivations.step_formulas import show_steps
from condot.symbolic.methods.flow import SCHEDULES
from condot.symbolic.notation import Written
from condot.symbolic.path import lam, t
from condot.symbolic.scheme import GridFormula, Scheme
from condot.symbolic.tableau import as_method
from condot.symbolic.typeset.page import Page


def remembering_its_step(flow, x, t, t_next, memory):
    """2M with the log-SNR's step in its memory, and the logarithms taken apart."""
    before, after = (flow.log(flow.alpha(s)) - flow.log(flow.beta(s)) for s in (t, t_next))
    data = estimate = flow.data(x, t)
    if memory is not None:
        estimate = data + (data - memory[0]) * (after - before) / (2 * memory[1])
    gain = flow.alpha(t_next) * (1 - flow.exp(before - after))
    return x * flow.beta(t_next) / flow.beta(t) + estimate * gain, (data, after - before)


def bare(symbol):
    return re.sub("[{}]", "", symbol.name)


def run_printed_steps(page, times, precision):
    """Return the factor on the first state, by the page's definitions alone, on CondOT."""
    blocks, key = {}, "weights"
    for step in page.steps:
        if isinstance(step, str):
            key = "usual" if "usual" in step else step if "Instead" in step else "weights"
        else:
            blocks.setdefault(key, {})[bare(step.sides[0])] = step.sides[1].replace(Written, sp.Add)

    def variance(time):
        return (1 - time) ** 2 + time**2 / precision

    def snr(j):
        return math.log(times[j] / (1 - times[j]))

    sequences = {
        "t": lambda j: times[j],
        "h": lambda j: times[j + 1] - times[j],
        "α": lambda j: times[j],
        "β": lambda j: 1 - times[j],
        "ϱ": lambda j: sequences["h"](j - 1) / sequences["h"](j),
        "Δ": lambda j: snr(j + 1) - snr(j),
        "κ": lambda j: math.exp(snr(j) - snr(j + 1)),
        "φ": lambda j: sequences["Δ"](j) - 1 + sequences["κ"](j),
        "r": lambda j: sequences["Δ"](j - 1) / sequences["Δ"](j),
    }
    functions = {
        "v_k": variance,
        "A_k": lambda s: (s / precision - 1 + s) / variance(s),
        SCHEDULES[0].name: lambda s: s,
        SCHEDULES[2].name: lambda s: 1 - s,
    }

    def value(part, n):
        if part.is_Number or part == lam:
            return float(part.subs(lam, precision))
        if not part.is_Symbol:
            call = functions.get(part.func.__name__, part.func)
            return float(call(*(value(x, n) for x in part.args)))
        lines = blocks.get("weights", {}) | blocks["usual"]
        for key, own in blocks.items():
            if f"$n = {n}$" in key or ("last" in key and n == len(times) - 2):
                lines |= own
        if bare(part) in lines:
            return value(lines[bare(part)], n)
        letter, offset, slot = re.fullmatch(r"(.+)_n([-+]\d)?(.*)", bare(part)).groups()
        j = n + int(offset or 0)
        if letter == "Y":
            return states[j]
        if letter in sequences:
            return sequences[letter](j)
        return value(sp.Symbol(f"{letter}_n{slot}"), j)

    states = [1.0]
    for n in range(len(times) - 1):
        states.append(value(sp.Symbol("Y_{n+1}"), n))
    return states[-1]


@pytest.mark.parametrize(
    "method", ["ab3", "rk4", "edm-heun", "dpmpp-3m", "unipc", remembering_its_step]
)
def test_the_printed_steps_are_short_and_are_those_that_run(method, reads_back):
    page, steps = Page(), 16
    show_steps(page, Scheme(as_method(method), grid=GridFormula(t**2)))
    equations = [step for step in page.steps if not isinstance(step, str)]
    assert max(len(step.latex) for step in equations) <= 3
    assert sum(len(step.latex) for step in equations) <= 16
    for step in equations:
        reads_back(step)
    if method == "edm-heun":  # its last step depends on where the run ends
        return
    times = [0.1 + 0.8 * (n / steps) ** 2 for n in range(steps + 1)]
    run = {"method": method, "grid": "t^2", "span": ("0.1", "0.9"), "start": 1}
    (scale,) = condot.sampling_error([0.25], steps=steps, **run).scales
    assert run_printed_steps(page, times, 4) == pytest.approx(float(scale), rel=1e-11)
