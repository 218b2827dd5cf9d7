"""A definite integral to a given number of bits, or an error.

mpmath's `quad` never subdivides, loses half its digits at a singular end, and returns what it has
when it fails. Here Gauss–Legendre panels are split where their error is largest, and a panel at
an end that resists is given to the tanh-sinh rule.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import count, pairwise

import flint
from mpmath import MPContext, mpf

from condot.symbolic.algebra.precision import context
from condot.symbolic.flint_precision import flint_precision

_SPARE_BITS = 32
_MOST_SPLITS = 400
_NEAREST = 40  # a node may be 2^(−_NEAREST·bits) from an end, which is enough for t^(−0.97)


class NoConvergenceError(ArithmeticError):
    """The integral diverges, or is too rough for the rules."""


@dataclass(frozen=True)
class _Panel:
    """A part of [0, 1]. `size` is the integral of the absolute value."""

    low: mpf
    high: mpf
    depth: int
    value: mpf
    size: mpf
    error: mpf = math.inf


def unit_quadrature(integrand: Callable[[mpf], mpf], bits: int, finest: int = 0) -> mpf:
    """∫₀¹, with an estimated error of 2^−bits of the integral of the absolute value.

    The integrand is called at a raised precision near an end. Where its own round-off is larger
    than that error, the round-off is the limit: the caller sees it by changing the precision.
    A peak at an end is looked for down to a width of 2^−finest, even if it has no tails to see.
    """
    with context().workprec(max(context().prec, bits + finest + _SPARE_BITS)):
        noise = _round_off(integrand)
        near = [context().ldexp(1, -n) for n in range(8, finest, 8)]
        cuts = sorted([context().mpf(0), *near, *(1 - x for x in near), context().mpf(1)])
        panels = [_gauss(integrand, low, high, 0, bits) for low, high in pairwise(cuts)]
        for _ in range(_MOST_SPLITS + 4 * finest):
            tolerance = (
                context().ldexp(context().fsum(panel.size for panel in panels), -bits) + noise
            )
            if context().fsum(panel.error for panel in panels) <= tolerance:
                return context().fsum(panel.value for panel in panels)
            panels.sort(key=lambda panel: panel.error)
            panels += _refined(integrand, panels.pop(), bits, tolerance / 8)
    raise NoConvergenceError


def _round_off(integrand: Callable[[mpf], mpf]) -> mpf:
    places = [context().sqrt(n) % 1 for n in (2, 3, 5)]
    values = list(map(integrand, places))
    with context().extraprec(_SPARE_BITS):
        return 256 * max(abs(integrand(x) - y) for x, y in zip(places, values, strict=True))


def _refined(
    integrand: Callable[[mpf], mpf], panel: _Panel, bits: int, tolerance: mpf
) -> list[_Panel]:
    is_stubborn = (panel.low == 0 or panel.high == 1) and panel.depth % 12 == 11
    if is_stubborn and (whole := _tanh_sinh(integrand, panel, bits, tolerance)):
        return [whole]
    with context().extraprec(2 * panel.depth):
        # Off centre, or a pole there would cancel; and elsewhere for each `bits`, so that two runs
        # do not overlook the same thing.
        cut = panel.low + (panel.high - panel.low) * (448 + bits % 61) / 1024
        ends = (panel.low, cut), (cut, panel.high)
        parts = [_gauss(integrand, low, high, panel.depth + 1, bits) for low, high in ends]
        error = abs(panel.value - parts[0].value - parts[1].value) / 2
    return [_Panel(x.low, x.high, x.depth, x.value, x.size, error) for x in parts]


@lru_cache(maxsize=256)
def _gauss_nodes(mp: MPContext, n: int) -> list[tuple[mpf, mpf]]:
    """Return the Gauss–Legendre nodes on [0, 1] with their weights, to five bits a node."""
    bits = 5 * n + 2 * _SPARE_BITS
    with flint_precision(bits), mp.workprec(bits):
        roots = (flint.arb.legendre_p_root(n, k, weight=True) for k in reversed(range(n)))
        return [((1 + mp.mpf(x.mid())) / 2, mp.mpf(weight.mid()) / 2) for x, weight in roots]


def _gauss(integrand: Callable[[mpf], mpf], low: mpf, high: mpf, depth: int, bits: int) -> _Panel:
    nodes, width = _gauss_nodes(context(), 4 * (bits // 16 + 1)), high - low
    terms = [weight * integrand(low + width * x) for x, weight in nodes]
    size = width * context().fsum(terms, absolute=True)
    if not context().isfinite(size):
        raise ZeroDivisionError
    return _Panel(low, high, depth, width * context().fsum(terms), size)


def _tanh_sinh(
    integrand: Callable[[mpf], mpf], panel: _Panel, bits: int, tolerance: mpf
) -> _Panel | None:
    """The panel again, if the rule converges on it."""
    width = panel.high - panel.low

    def tail(end: mpf, sign: int, first: mpf, stride: mpf) -> list[mpf]:
        terms = []
        for n in count():
            u = first + n * stride
            gap = 1 / (1 + context().exp(context().pi * context().sinh(u)))
            nearness = -int(context().mag(gap))
            # The node must differ from the end, and the integrand may cancel there.
            with context().extraprec(
                4 * (nearness + panel.depth) if end in (0, 1) else panel.depth
            ):
                value = integrand(end + sign * width * gap)
            terms.append(value * width * context().pi * context().cosh(u) * gap * (1 - gap))
            if nearness > bits and abs(terms[-1]) <= tolerance / 256:
                break
            if nearness > _NEAREST * bits:
                raise NoConvergenceError
        return terms

    step, before = context().mpf(1) / 2, context().inf
    terms = tail(panel.low, 1, context().mpf(0), step) + tail(panel.high, -1, step, step)
    for _ in range(bits.bit_length() - 1):
        terms += tail(panel.low, 1, step / 2, step) + tail(panel.high, -1, step / 2, step)
        step /= 2
        value = step * context().fsum(terms)
        if (error := abs(value - before)) <= tolerance:
            size = step * context().fsum(terms, absolute=True)
            return _Panel(panel.low, panel.high, panel.depth + 1, value, size, error)
        before = value
    return None
