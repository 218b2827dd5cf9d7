"""Find a late change in a step function that counts its steps in its memory.

Each number in the memory that grows evenly is replaced by a formula in the step's index. When the
function compares such a formula with a constant, the index at which the outcome changes is solved
for, and the function is traced there. So the size of the constant does not matter.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextvars import copy_context
from functools import partial
from typing import TypeAlias

import sympy as sp

from condot.errors import InputError
from condot.symbolic.methods.flow import Step
from condot.symbolic.methods.memory import Packed
from condot.symbolic.methods.operands import INDEX, KNOWN_PATH, Scalar, expression_of

_MOST_INDICES = 24  # a remainder, as in n % 10, gives ever more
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
    old, new = dict(_numbers(memories[-3])), dict(_numbers(memory))
    counters = {
        place: value + (value - old[place]) * (INDEX - index)
        for place, value in new.items()
        if old.get(place, value) != value
    }
    pending, context = {index} if counters else set(), copy_context()
    general = _with_counters(memory, counters)
    for _ in range(_MOST_INDICES):
        if not pending:
            break
        pending.remove(n := min(pending))
        context.run(KNOWN_PATH.set, at_index := partial(_at_index, n, pending))
        after = general
        for later in range(_FOLLOWED):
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


def _at_index(n: int, pending: set[int], expression: sp.Expr) -> sp.Expr:
    """Evaluate an expression at index n, and add to `pending` where its sign may next change."""
    if not expression.has(INDEX):
        return expression
    floors = {x: x.subs(INDEX, n) for x in expression.atoms(sp.floor)}
    edges = [x.args[0] - value - side for x, value in floors.items() for side in (0, 1)]
    for edge in (expression, *edges):
        for part in sp.together(edge.xreplace(floors)).as_numer_denom():
            polynomial = part.as_poly(INDEX)
            if polynomial is not None and polynomial.domain in (sp.ZZ, sp.QQ):
                for (low, _), _ in polynomial.intervals(eps=sp.S.Half):
                    pending.update(k for k in range(low // 1, low // 1 + 3) if k > n)
    return expression.subs(INDEX, n)
