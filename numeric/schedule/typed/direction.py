"""Refuse a path that runs from data to noise, as it does in most papers on diffusion models."""

from fractions import Fraction

import flint
import sympy as sp

from condot.errors import InputError, listed_options
from condot.numeric.arithmetic import balls
from condot.numeric.arithmetic.evaluation import Evaluator
from condot.numeric.schedule.typed.limits import tends_to
from condot.numeric.schedule.typed.parsing import with_time_reversed
from condot.symbolic.exact import exact_text
from condot.symbolic.path import t
from condot.symbolic.scheme import Span

_DIGITS = 1000
_INSET = 300  # times stay 10 to the minus this from the ends, where a formula may be singular
_PARAMETER_VALUES = (0.75, 3.0, -3.0)
_WHOLE = (sp.S.Zero, sp.S.One)


def require_noise_to_data(
    formulas: tuple[sp.Expr, sp.Expr], texts: tuple[str, str], span: Span | None
) -> None:
    """Refuse α and β if time runs backward in them, with the options that mend it.

    A path with parameters is refused only if it runs backward for small, large and negative
    values of them alike, wherever it is real.

    Args:
        formulas: α and β.
        texts: The same, as the user typed them.
        span: The first and the last time, if they were given.
    """
    ends = span if span and not any(end.free_symbols for end in span) else _WHOLE
    both = sp.Tuple(*formulas)
    parameters = both.free_symbols - {t}
    exponents = sp.Tuple(*(power.exp for power in both.atoms(sp.Pow))).free_symbols
    verdicts = []
    for value in _PARAMETER_VALUES if parameters else _PARAMETER_VALUES[:1]:
        values = {x: abs(value) if x.is_positive or x in exponents else value for x in parameters}
        if (backward := _backward(formulas, ends, values)) is not None:
            verdicts.append(backward)
    if verdicts and all(map(any, verdicts)):
        flipped = tuple(map(any, zip(*verdicts, strict=True)))
        raise InputError(
            "the path runs from data to noise, but in condot t=0 is noise and t=1 is data. "
            f"Put 1 − t in place of t: {_mended_options(formulas, texts, flipped, span)}"
        )


def _backward(
    formulas: tuple[sp.Expr, sp.Expr], span: Span, values: dict[sp.Symbol, float]
) -> tuple[bool, bool] | None:
    """Say for α and for β whether it needs 1 − t. Return None if they are not real on the span.

    The path is reversed if the signal-to-noise ratio |α/β| ends lower than it starts. That misses
    one reversed formula beside the default for the other, such as α = t with β = sin(πt/2). So it
    is also reversed if α falls, or β rises, on the span and across 1/2 between t=0 and t=1.
    """
    with balls(_DIGITS) as arithmetic:

        def sizes(formula: sp.Expr, ends: Span) -> list[flint.arb]:
            first, last = map(Evaluator(arithmetic, {}), ends)
            inset = (last - first) * flint.arb(10) ** -_INSET
            known = {symbol: flint.arb(value) for symbol, value in values.items()}
            times = first + inset, last - inset
            return [abs(Evaluator(arithmetic, {**known, t: time})(formula)) for time in times]

        signal, noise = (sizes(formula, span) for formula in formulas)
        if not all(size.is_finite() for size in signal + noise):
            return None
        is_reversed = signal[1] * noise[0] < signal[0] * noise[1]
        is_forward = []
        for formula, on_span, order in zip(formulas, (signal, noise), (1, -1), strict=True):
            whole = sizes(formula, _WHOLE)
            # In this order, the values of a formula that runs forward go from low to high.
            low, high = (whole if all(x.is_finite() for x in whole) else on_span)[::order]
            is_reversed |= high < 0.5 < low and on_span[::order][1] < on_span[::order][0]
            is_forward.append(low < 0.5 < high)
    return is_reversed and not is_forward[0], is_reversed and not is_forward[1]


def _mended_options(
    formulas: tuple[sp.Expr, sp.Expr],
    texts: tuple[str, str],
    flipped: tuple[bool, ...],
    span: Span | None,
) -> str:
    """Write the options of the mirrored path. It needs a span unless it reaches 0 and 1."""
    options, is_whole = {}, True
    for name, formula, text, flip in zip(("alpha", "beta"), formulas, texts, flipped, strict=True):
        options[name] = with_time_reversed(text) if flip else " ".join(text.split())
        wanted = (0, 1) if (name == "alpha") != flip else (1, 0)
        is_whole = is_whole and all(tends_to(formula, end, wanted[end]) for end in (0, 1))
    if span or not is_whole:
        options["span"] = ",".join(_time_text(1 - end) for end in (span or _WHOLE)[::-1])
    return listed_options(options)


def _time_text(time: sp.Expr) -> str:
    return exact_text(Fraction(time.p, time.q)) if time.is_Rational else str(time)
