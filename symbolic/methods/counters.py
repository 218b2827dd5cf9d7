"""Find a late change in a step function that counts its steps in its memory.

Each number in the memory that grows evenly is replaced by a formula in the step's index. When the
function compares such a formula with a constant, the index at which the outcome changes is solved
for, and the function is traced there. So the size of the constant does not matter.

A count is followed to 36 places at most. A change is missed if it depends on state outside the
memory, on the length of a list, or on a count that is used as an index or a key.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextvars import copy_context
from functools import partial
from itertools import pairwise
from typing import TypeAlias

import sympy as sp

from condot.errors import InputError
from condot.symbolic.methods.flow import Step
from condot.symbolic.methods.memory import Packed
from condot.symbolic.methods.operands import INDEX, KNOWN_PATH, Scalar, expression_of

# How many indices are tried. A remainder, as in n % 10, gives ever more of the nearest ones.
_NEAREST, _FARTHEST = 24, 12
_FOLLOWED = 3  # steps from each index, as a change in the memory shows only in later steps
_Place: TypeAlias = tuple[int, ...]  # the positions that lead to a value through its containers


def late_change(
    trace: Callable[[Packed, bool], tuple[Step, Packed]],
    memories: Sequence[Packed],
    usual: Step,
    last: Step,
) -> int | None:
    """Find a later step that a counter makes differ from the usual one.

    The search ends early if a counter stops growing evenly, or is used where a formula will not do.

    Args:
        trace: Gives the step, and the next memory, from a memory and whether the step is the last.
        memories: The memories that the steps so far were given, and that for the next step.
        usual: What the steps so far have settled on.
        last: What they have settled on if they end the run.

    Returns:
        The step's index, from 0, or None if no change was found.
    """
    index, memory = len(memories) - 2, memories[-2]
    counters = dict(_counters(memories[:-1]))
    pending, context = {index} if counters else set(), copy_context()
    general = _with_counters(memory, counters)
    for choose in [min] * _NEAREST + [max] * _FARTHEST:
        if not pending:
            break
        pending.remove(n := choose(pending))
        after = general
        for later in range(_FOLLOWED):
            context.run(KNOWN_PATH.set, at_index := partial(_at_index, n, later, pending))
            try:
                ending = context.run(trace, after, True)[0]
                step, after = context.run(trace, after, False)
            except InputError:
                return None
            if (step.changed(at_index), ending.changed(at_index)) != (usual, last):
                # Step `index` is known to be usual, so a difference there comes from the formula.
                return n + later if n + later > index else None
        found = dict(_numbers(after))
        for place, counter in counters.items():
            if found.get(place) != counter.subs(INDEX, INDEX + _FOLLOWED):
                return None
    return None


def _counters(memories: Sequence[Packed]) -> Iterator[tuple[_Place, sp.Expr]]:
    """Find the numbers that grow evenly in the latest memories, as formulas in `INDEX`."""
    oldest, old, new = (dict(_numbers(memory)) for memory in memories[-3:])
    for place in sorted(new.keys() & old.keys() & oldest.keys()):
        values = oldest[place], old[place], new[place]
        if all(value.is_Rational for value in values):  # a sum of floats carries round-off
            first, second = ((b - a).limit_denominator(10**9) for a, b in pairwise(values))
            if first == second != 0:
                yield place, new[place] + second * (INDEX - len(memories) + 1)


def _numbers(memory: Packed, place: _Place = ()) -> Iterator[tuple[_Place, sp.Expr]]:
    value = None if memory.items or memory.kind is bool else expression_of(memory.content)
    if value is not None and value.free_symbols <= {INDEX}:
        yield place, value
    for n, item in enumerate(memory.items):
        yield from _numbers(item, (*place, n))


def _with_counters(
    memory: Packed, counters: Mapping[_Place, sp.Expr], place: _Place = ()
) -> Packed:
    if place in counters:
        return Packed(Scalar, counters[place])
    items = (_with_counters(item, counters, (*place, n)) for n, item in enumerate(memory.items))
    return memory._replace(items=tuple(items))


def _at_index(n: int, later: int, pending: set[int], expression: sp.Expr) -> sp.Expr:
    """Evaluate an expression of step `INDEX` + `later`, where `INDEX` is n.

    The steps just before its sign may change are added to `pending`.
    """
    if not expression.has(INDEX):
        return expression
    floors = {x: x.subs(INDEX, n) for x in expression.atoms(sp.floor)}
    edges = [x.args[0] - value - side for x, value in floors.items() for side in (0, 1)]
    for edge in (expression, *edges):
        for part in sp.together(edge.xreplace(floors)).as_numer_denom():
            polynomial = part.as_poly(INDEX)
            if polynomial is not None and polynomial.domain in (sp.ZZ, sp.QQ):
                for (low, _), _ in polynomial.intervals(eps=sp.S.Half):
                    if (step := int(low // 1) + later) > n:
                        pending.add(step)
    return expression.subs(INDEX, n)
