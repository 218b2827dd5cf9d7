"""Two Gaussians with the same axes and a guidance scale, as a list of independent directions."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import flint
import numpy as np
import sympy as sp

from condot.errors import InputError, excerpt
from condot.limits import VARIANCE_EXPONENT
from condot.numeric.arithmetic import Array, Ball, balls, to_fraction
from condot.numeric.arithmetic.evaluation import Evaluator
from condot.numeric.guidance.axes import shared_axes
from condot.numeric.guidance.flow import flow_law
from condot.numeric.guidance.quadrature import largest_scale
from condot.numeric.target import Target
from condot.symbolic import path
from condot.symbolic.exact import rounded

END_DIGITS = 30  # of the variances and the mean of the Gaussian that the flow ends with
_END_BITS = 110
_MOST_EXACT_POWER = 16


class GuidedPair:
    """The numbers behind `condot.Guided`. A *direction* is a distinct pair of variances.

    Attributes:
        conditional: The conditional Gaussian.
        unconditional: The unconditional one.
        scale: The guidance scale, as an expression that may hold `path.t`.
        axes: The axes that they share.
        notes: What was neglected in finding those.
    """

    def __init__(self, conditional: Target, unconditional: Target, scale: sp.Expr) -> None:
        self.conditional, self.unconditional, self.scale = conditional, unconditional, scale
        self._largest_scale = largest_scale(scale)
        self.axes = shared_axes(conditional, unconditional)
        self.notes = self.axes.notes
        # Each direction's index into either Gaussian's variances, and each axis's direction.
        self._indices, directions = np.unique(self.axes.indices, axis=1, return_inverse=True)
        self._directions = directions.reshape(-1)
        self._variances = [
            [target.variances[i] for i in indices]
            for target, indices in zip(self.parts, self._indices.tolist(), strict=True)
        ]
        self._check_nulls()

    @property
    def parts(self) -> tuple[Target, Target]:
        """The two Gaussians, in the order of the field's variances and means."""
        return self.conditional, self.unconditional

    @property
    def means(self) -> list[Array]:
        """Their means, as arrays of fractions."""
        zero = (Fraction(0),) * len(self._directions)
        return [np.array(target.mean or zero, dtype=object) for target in self.parts]

    @cached_property
    def end(self) -> tuple[Target, tuple[list[Fraction], ...]]:
        """The Gaussian where the exact flow ends, and the two variances behind each of its own.

        Two directions may end with the same variance. This target lists it for each of them, since
        a sampler does not treat them alike.
        """
        first, second = self.means
        variances, *factors = self._end_law(with_means=bool((first != second).any()))
        order = sorted(range(len(variances)), key=variances.__getitem__)
        directions = np.argsort(order)[self._directions]
        target = Target(
            variances=tuple(variances[i] for i in order),
            multiplicities=tuple(np.bincount(directions).tolist()),
            directions=directions,
            basis=self.axes.basis,
            mean=self.conditional.mean,
            shift=self.conditional.shift,
            scale=self.conditional.scale,
            source=f"the guided flow's end, dimension {len(directions)}",
        )
        if any(part.round_off for part in self.parts):
            errors = self._relative_round_off()[order] * np.array(target.variances, dtype=float)
            target = replace(target, round_off=tuple(errors.tolist()))
        if factors:
            shares = np.array(factors[0], dtype=object)[order]
            if target.basis is None:
                moves = (first - second) * shares[directions]
            else:
                moves = target.apply(shares, (first - second).astype(float))
            mean = (x + Fraction(move) for x, move in zip(second, moves, strict=True))
            target = replace(target, mean=tuple(mean))
        return target, tuple([column[i] for i in order] for column in self._variances)

    def _end_law(self, *, with_means: bool) -> list[list[Fraction]]:
        """Each direction's variance at the flow's end, and the conditional mean's factor there."""
        for digits in (END_DIGITS + 8, 100, 400):
            with balls(digits) as numbers:
                given = [numbers.array(column) for column in self._variances]
                deviations, *means = flow_law(self.scale, digits, given, with_means=with_means)
                law = [deviations * deviations, *means[:1]]
                _check_range(law[0])
                if all(x.rel_one_accuracy_bits() > _END_BITS for x in np.concatenate(law)):
                    break
        else:
            raise InputError(
                f"the exact flow cannot be computed to {END_DIGITS} digits for the guidance scale "
                f"{excerpt(self.scale)}. Give a smaller or a smoother one."
            )
        found = [[rounded(to_fraction(x), END_DIGITS) for x in part] for part in law]
        is_power = self.scale.is_Integer and abs(self.scale) <= _MOST_EXACT_POWER
        for n, (w, w_u) in enumerate(zip(*self._variances, strict=True)):
            if found[0][n] and (is_power or w == w_u):  # then the variance is a fraction
                found[0][n] = w_u * (w / w_u) ** int(self.scale if is_power else 0)
        return found

    def _relative_round_off(self) -> Array:
        """How far the eigensolver's errors in the two variances may move that at the flow's end."""
        total = np.zeros(self._indices.shape[1])
        for target, indices in zip(self.parts, self._indices, strict=True):
            if target.round_off:
                variances = np.array(target.variances, dtype=float)
                total += (target.round_off / np.where(variances > 0, variances, 1))[indices]
        return total * (1 + self._largest_scale)

    def _check_nulls(self) -> None:
        """Refuse a variance of 0 unless the flow ends with the variance 0 in its direction."""
        kinds = {(not w, not w_u) for w, w_u in zip(*self._variances, strict=True)}
        if kinds == {(False, False)}:
            return
        remedy = "Add a small variance to every direction."
        if self.scale.has(path.t):
            raise InputError(f"a guidance scale that varies needs positive variances. {remedy}")
        with balls(END_DIGITS) as numbers:
            scale = Evaluator(numbers, {})(self.scale)
            sides = (
                ((True, False), "conditional", "unconditional", scale),
                ((False, True), "unconditional", "conditional", 1 - scale),
            )
        for kind, name, other, weight in sides:
            if kind in kinds and weight == 0:
                raise InputError(
                    f"the {name} target has a variance of 0, and the scale {self.scale} does not "
                    f"use that model at all. Give the {other} target alone, without guidance."
                )
            if kind in kinds and not weight > 0:
                raise InputError(
                    f"the {name} variance is 0 in a direction where the {other} one is not, so the "
                    f"flow with the guidance scale {self.scale} ends with an infinite variance. "
                    f"{remedy}"
                )
        if (False, False) not in kinds:
            raise InputError(f"the guided flow ends with every variance 0. {remedy}")


def _check_range(variances: Sequence[Ball] | Array) -> None:
    limit = flint.arb(10) ** VARIANCE_EXPONENT * (1 + 1e-15)
    for variance in variances:
        if variance > limit or 0 < variance * limit < 1:
            raise InputError(
                f"the guided flow ends with the variance {variance.str(3, radius=False)}, past the "
                f"limits 1e-{VARIANCE_EXPONENT} and 1e{VARIANCE_EXPONENT}. Lower the scale."
            )
