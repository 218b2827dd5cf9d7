"""The option `--arithmetic`: which library computes the high-precision figures."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Literal, TypeAlias, TypeVar, get_args

from condot.errors import InputError, excerpt
from condot.numeric.arithmetic.arb import Balls, balls
from condot.numeric.arithmetic.interface import Arithmetic
from condot.numeric.arithmetic.multiprecision import Mpmath, MpmathIntervals

_Name = TypeVar("_Name", bound=str)

ArithmeticName: TypeAlias = Literal["balls", "mpmath"]
ARITHMETICS: tuple[ArithmeticName, ...] = get_args(ArithmeticName)
ErrorArithmetic: TypeAlias = ArithmeticName | Literal["float64"]  # only the exact error takes it


def as_arithmetic(name: object) -> ArithmeticName:
    """A user's choice of arithmetic, or a refusal that names the two."""
    return _chosen(name, ARITHMETICS)


def as_error_arithmetic(name: object) -> ErrorArithmetic:
    """`as_arithmetic`, which also takes float64."""
    choices: tuple[ErrorArithmetic, ...] = (*ARITHMETICS, "float64")
    return _chosen(name, choices)


def _chosen(name: object, choices: tuple[_Name, ...]) -> _Name:
    for known in choices:
        if isinstance(name, str) and name == known:
            return known
    fault = f"unknown arithmetic {excerpt(name)}"
    if isinstance(name, str) and name == "float64":
        fault = "float64 is an arithmetic of the exact error alone"
    raise InputError(f"{fault}. Choose {' or '.join(choices)}.")


def enclosing(name: ArithmeticName, digits: int) -> AbstractContextManager[Arithmetic]:
    """For results: balls or mpmath's intervals, which show how many digits are right."""
    return balls(digits) if name == "balls" else nullcontext(MpmathIntervals(digits))


@contextmanager
def finer(numbers: Balls | MpmathIntervals, more: int) -> Iterator[Arithmetic]:
    """The same kind of enclosures with `more` digits."""
    with balls(numbers.digits + more) if isinstance(numbers, Balls) else nullcontext():
        yield type(numbers)(numbers.digits + more)


def iterating(name: ArithmeticName, digits: int) -> AbstractContextManager[Arithmetic]:
    """For iterations, which keep only `centres`: balls or mpmath's floats."""
    return balls(digits) if name == "balls" else nullcontext(Mpmath(digits))
