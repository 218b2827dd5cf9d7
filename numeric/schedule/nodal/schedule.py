"""A C¹ schedule through given nodes, and its part of the schedule file."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import ClassVar, NamedTuple, Self

import flint
import numpy as np
import sympy as sp

from condot.errors import InputError
from condot.numeric.arithmetic import Arithmetic, Array, Number, to_ball, to_fraction
from condot.numeric.arithmetic.kernels import kernel
from condot.numeric.schedule.family import FamilySchedule
from condot.numeric.schedule.range_bound import RangeBound
from condot.numeric.schedule.saved_lists import saved_list, saved_numbers
from condot.symbolic import path
from condot.symbolic.exact import decimal_text, exact_text
from condot.symbolic.formula import Formula
from condot.symbolic.limit import spline

MAX_NODAL_STEPS = 256
_ROUNDING_UNITS = 8  # a computed time this near to a node's, in units of its last place, means it


class Node(NamedTuple):
    """A time at which the sampler calls the field, with β and β′ there."""

    time: Fraction
    noise: Fraction
    rate: Fraction

    @property
    def margin(self) -> Fraction:
        """β − tβ′, which has the sign of the rate of t/β."""
        formula = Formula(path.JET, (path.margin(),))
        value: Fraction = kernel(formula)(None, self.time, 1, self.noise, self.rate)[0]
        return value


@dataclass(frozen=True, repr=False)
class NodalSchedule(FamilySchedule):
    """α = t, and a C¹ noise schedule through `nodes` that is positive until it reaches 0 at t=1.

    Between two nodes t/β increases if it does so at both and from the one to the other.

    Attributes:
        nodes: (t, β, β′) in order of time, starting at t = 0 with β = 1.
        spare_points: Standard deviations besides the target's at which it was made exact. A proof
            takes them as a hint.
        bound: What it claims for a whole range of variances, if anything.
    """

    nodes: tuple[Node, ...]
    spare_points: tuple[Fraction, ...] = ()
    bound: RangeBound | None = None

    family: ClassVar[str] = "nodal"
    file_format: ClassVar[int] = 2
    is_smooth: ClassVar[bool] = False

    @cached_property
    def monotone(self) -> bool:
        return all(_can_rise(*ends) for ends in pairwise(self._knots))

    @property
    def size(self) -> str:
        return f"{len(self.nodes)} node{'s' * (len(self.nodes) > 1)}"

    @cached_property
    def digits(self) -> int:
        """The significant digits of the longest β or β′."""
        texts = (decimal_text(abs(value)) for node in self.nodes for value in node[1:])
        return max(len(text.partition("e")[0].replace(".", "").strip("0")) for text in texts)

    def describe(self) -> list[tuple[str, str]]:
        order = "increases throughout" if self.monotone else "does not increase throughout"
        rows = [("schedule", f"{self.size} of {self.digits} digits, t/β {order}")]
        if self.bound is not None:
            rows.append(("proved bound", self.bound.describe()))
        return rows

    def to_json(self) -> dict[str, object]:
        data: dict[str, object] = {
            "family": self.family,
            "monotone": self.monotone,
            "nodes": [list(map(exact_text, node)) for node in self.nodes],
        }
        if self.spare_points:
            data["spare_points"] = list(map(exact_text, self.spare_points))
        return data if self.bound is None else data | self.bound.to_json()

    @classmethod
    def from_json(cls, data: Mapping[str, object]) -> Self:
        spare = saved_numbers(data.get("spare_points", []), "spare_points", 4 * MAX_NODAL_STEPS)
        if any(value <= 0 for value in spare):
            raise InputError("spare_points must be positive.")
        return cls(_saved_nodes(data["nodes"]), spare, RangeBound.from_json(data))

    def expressions(self) -> tuple[sp.Expr, sp.Expr]:
        pieces = []
        for left, right in pairwise(self._knots):
            ends = dict(zip(spline.ENDS, map(sp.Rational, (*left, *right)), strict=True))
            noise = _piece(left, right).inlined()[0].xreplace(ends)
            pieces.append((noise, right.time == 1 or path.t < sp.Rational(right.time)))
        return path.t, sp.Piecewise(*pieces)

    def jet(self, arithmetic: Arithmetic, times: Array) -> tuple[Array, int, Array, Array]:
        noise, rate = np.empty_like(times), np.empty_like(times)
        pieces = np.array([self._piece_at(to_fraction(time)) for time in times])
        for piece in np.unique(pieces):
            within = pieces == piece
            noise[within], rate[within] = self._along(arithmetic, piece, times[within])
        return times, 1, noise, rate

    def cancelled_digits(self) -> int:
        # The first piece subtracts a slope from about itself, and keeps the reciprocal.
        largest = max(abs(value) for node in self.nodes for value in node)
        return self.digits + 2 * (int(largest).bit_length() // 3)

    def __repr__(self) -> str:
        return f"<Schedule: α = t, β through {self.size}>"

    @cached_property
    def _knots(self) -> tuple[Node, ...]:
        """The nodes and t=1, whose slope makes the last β/t a Möbius function, as CondOT has."""
        time, noise, _ = last = self.nodes[-1]
        secant = noise / (1 - time)
        slope = secant**2 / last.margin if last.margin > 0 else secant
        return (*self.nodes, Node(Fraction(1), Fraction(0), -slope))

    @cached_property
    def _times(self) -> list[Fraction]:
        return [knot.time for knot in self._knots]

    def _piece_at(self, time: Fraction) -> int:
        """The number of the knot at which the piece starts."""
        return min(max(bisect_right(self._times, time), 1), len(self.nodes)) - 1

    def _along(self, arithmetic: Arithmetic, piece: int, times: Array) -> tuple[Array, Array]:
        left, right = self._knots[piece : piece + 2]
        ends = arithmetic.array((*left, *right))
        noise, rate = np.empty_like(times), np.empty_like(times)
        between = np.ones(len(times), dtype=bool)
        # A piece can turn sharply at a node, so a node's rounded time must not reach into it.
        for knot in (ends[3:], ends[:3]):
            at_knot = np.array([_is_rounding_of(time, knot[0]) for time in times])
            noise[at_knot], rate[at_knot] = knot[1:]
            between &= ~at_knot
        if between.any():
            formula = kernel(_piece(left, right))
            noise[between], rate[between] = formula(arithmetic, times[between], *ends)
        return noise, rate

    def _meant_time(self, time: float) -> Fraction:
        piece = self._piece_at(Fraction(time))
        near = self._times[piece : piece + 2]
        return next((t for t in near if _is_rounding_of(time, float(t))), Fraction(time))


def _is_rounding_of(time: Number, knot: Number) -> bool:
    if isinstance(time, flint.arb):
        return bool(time.overlaps(to_ball(knot)))
    if hasattr(time, "_mpi_"):  # mpmath's intervals
        return 0 in time - knot
    return bool(knot + (time - knot) / (2 * _ROUNDING_UNITS) == knot)


def _can_rise(left: Node, right: Node) -> bool:
    in_order = left.time * right.noise < right.time * left.noise
    return in_order and left.margin > 0 and right.margin > 0


def _piece(left: Node, right: Node) -> Formula:
    if not _can_rise(left, right):
        return spline.positive_piece(right.time == 1)
    return spline.initial_piece() if left.time == 0 else spline.monotone_piece()


def _saved_nodes(rows: object) -> tuple[Node, ...]:
    nodes = []
    for i, row in enumerate(saved_list(rows, "nodes", 2 * MAX_NODAL_STEPS)):
        values = saved_numbers(row, f"nodes[{i}]", 3)
        if len(values) < 3 or values[1] <= 0:
            raise InputError(f"nodes[{i}] must be [t, β, β′] with a positive β.")
        nodes.append(Node(*values))
    times = [*(node.time for node in nodes), Fraction(1)]
    if times[0] != 0 or any(early >= late for early, late in pairwise(times)):
        raise InputError("the nodes' times must increase from 0 and stay below 1.")
    if nodes[0].noise != 1:
        raise InputError("β must be 1 at t=0, where the sampler starts from noise.")
    return tuple(nodes)
