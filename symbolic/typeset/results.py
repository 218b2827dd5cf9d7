"""A derivation's result, and the mpmath function that it becomes."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import mpmath
import sympy as sp

from condot.symbolic.algebra.conditions import Argument, Condition, require
from condot.symbolic.checking.equality import Meanings, written_out
from condot.symbolic.notation import Remainder
from condot.symbolic.typeset.evaluation import Evaluator

Function: TypeAlias = Callable[..., mpmath.mpf]

_GLOSSARY = {
    "lam": "the precision, 1/variance",
    "w": "the target's variance",
    "mu": "the target's mean",
    "lam_u": "the unconditional precision",
    "mu_u": "the unconditional mean",
    "t": "the time, from 0 (noise) to 1 (data)",
    "h": "the step's size",
    "S": "the number of steps",
    "alpha": "the signal schedule",
    "alpha_rate": "the signal schedule's time derivative",
    "beta": "the noise schedule",
    "beta_rate": "the noise schedule's time derivative",
    "A0": "the field's slope at the step's start",
    r"A(\d+)": r"its time derivative of order \1",
    r"(alpha|beta)0": r"\1 at the step's start",
    r"(alpha|beta)(\d+)": r"\1's time derivative of order \2",
    "v": "the path's variance",
    r"v(\d+)": r"its time derivative of order \1",
}


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """One formula of a derivation, as a function of named arguments.

    Attributes:
        name: What `Derivation.lambdify` takes to choose it.
        about: What it is, in a sentence.
        notation: For each argument, in order, how the derivation prints it.
        conditions: What it assumes of its arguments.

    Examples:
        >>> import condot
        >>> result = condot.derive("condot-bias").results["d"]
        >>> result.arguments, result.expression
        (('lam',), -1/24 - pi*(lam + 1)**3/(256*lam**(3/2)))
    """

    name: str
    about: str
    notation: Mapping[str, str]
    _printed: sp.Expr
    _meanings: Meanings = field(default_factory=dict)
    _integrate: bool = True
    conditions: tuple[Condition, ...] = ()
    _solves: str = ""  # the parameter whose value it is, to which the conditions apply too

    @property
    def arguments(self) -> tuple[str, ...]:
        """The arguments' names, in order."""
        return tuple(self.notation)

    @cached_property
    def expression(self) -> sp.Expr:
        """The printed formula in its arguments alone. A series comes without its remainder."""
        printed = self._printed.xreplace(dict.fromkeys(self._printed.atoms(Remainder), sp.S.Zero))
        return written_out(printed, self._meanings, integrate=self._integrate)

    def lambdify(self) -> Function:
        """The formula as an mpmath function.

        Returns:
            A function of `arguments`, right to `mpmath.mp`'s precision at the time of each call.
            At a removable singularity it gives the limit. It raises `InputError` at a pole, for
            values that break one of `conditions`, and for an integral that does not converge.
        """
        symbols = {symbol.name: symbol for symbol in self.expression.free_symbols}
        if unbound := symbols.keys() - set(self.arguments):
            raise TypeError(f"the result {self.name} lacks the arguments {sorted(unbound)}")
        parameters = [symbols.get(name, sp.Symbol(name)) for name in self.arguments]
        evaluator = Evaluator(self.name, self.expression, parameters)
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        signature = inspect.Signature([inspect.Parameter(name, kind) for name in self.arguments])

        def function(*values: Argument, **named: Argument) -> mpmath.mpf:
            given = signature.bind(*values, **named)
            if not self._solves:
                require(self.conditions, given.arguments, self.name)
            value = evaluator.value(given.args)
            if self._solves and not value.imag:
                require(self.conditions, {**given.arguments, self._solves: value}, self.name)
            return value

        function.__name__ = function.__qualname__ = re.sub(r"\W+", "_", self.name)
        function.__doc__ = self._docstring()
        vars(function)["__signature__"] = signature
        return function

    def _docstring(self) -> str:
        lines = [self.about, "", "Args:"]
        for name, printed in self.notation.items():
            matches = ((re.fullmatch(key, name), text) for key, text in _GLOSSARY.items())
            meaning = next((f", {match.expand(text)}" for match, text in matches if match), "")
            lines.append(f"    {name}: {printed}{meaning}.")
        if self.conditions:
            lines += ["", "Conditions:", *(f"    {condition}" for condition in self.conditions)]
        return "\n".join([*lines, "", "Returns:", "    The value, to mpmath's current precision."])

    def __repr__(self) -> str:
        return f"<Result {self.name}({', '.join(self.arguments)}): {self.about}>"
