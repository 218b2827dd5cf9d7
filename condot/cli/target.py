"""The options that name a target, and the target that they name."""

import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import TYPE_CHECKING, Annotated, cast

from typer import Argument, Option

from condot.cli.output import note, showing_progress
from condot.errors import InputError

if TYPE_CHECKING:
    from condot.numeric.mixture.target import Mixture
    from condot.numeric.target import Target

Source = Annotated[
    str | None,
    Argument(metavar="[TARGET]", help="A file, or paper:A … paper:D.", show_default=False),
]
Variances = Annotated[
    str | None, Option("--variances", metavar="LIST", help="In place of TARGET: 1,1,4.")
]
Precisions = Annotated[
    str | None, Option("--precisions", metavar="LIST", help="In place of TARGET: 1/variance each.")
]
Kind = Annotated[
    str | None,
    Option(
        "--as",
        metavar="KIND",
        help="What the file holds: covariance, precision, samples, variances, precisions or "
        "deviations (standard deviations).",
    ),
]
Key = Annotated[str | None, Option("--key", metavar="NAME", help="Which array or mixture.")]
Columns = Annotated[
    str | None, Option("--columns", metavar="A,B", help="Which columns, by name or from 1.")
]
Weights = Annotated[
    str | None,
    Option("--weights", metavar="COLUMN", help="The samples' weights, or a list's counts."),
]
Standardize = Annotated[bool, Option("--standardize", help="Scale each coordinate to variance 1.")]


@dataclass(frozen=True)
class TargetOptions:
    """What the command line says about the target. `with_target_options` gives a command these."""

    source: Source = None
    variances: Variances = None
    precisions: Precisions = None
    kind: Kind = None
    key: Key = None
    columns: Columns = None
    weights: Weights = None
    standardize: Standardize = False

    def read(self) -> "Target":
        """Load one Gaussian, and say on standard error what was understood."""
        return cast("Target", self.read_any(mixtures=False))

    def read_any(self, mixtures: bool = True) -> "Target | Mixture":
        """Load a Gaussian or a mixture, and say on standard error what was understood."""
        from condot.numeric.target import Target
        from condot.readers import read

        if sum(given is not None for given in (self.source, self.variances, self.precisions)) != 1:
            raise InputError(
                "give exactly one target: a file, paper:A … paper:D, --variances or --precisions."
            )
        options = self.kind, self.key, self.columns, self.weights, self.standardize
        with showing_progress():
            target = self._typed() if self.source is None else read(self.source, *options, mixtures)
        if isinstance(target, Target):
            what, round_off = target.describe(), target.describe_round_off()
        else:
            what, round_off = f"a mixture of {target.describe()}", None
        print(f"target: {what}", file=sys.stderr)
        for text in filter(None, (*target.notes, round_off)):
            note(text)
        return target

    def read_if_given(self) -> "Target | None":
        """For a command that can do without a target."""
        if (self.source, self.variances, self.precisions) != (None, None, None):
            return self.read()
        if self != TargetOptions():
            raise InputError(
                "--as, --key, --columns, --weights and --standardize describe a file. "
                "Name the file."
            )
        return None

    def _typed(self) -> "Target":
        from condot.numeric.target import Target, target_of
        from condot.numeric.target.matrices import variance_spectrum
        from condot.readers.request import refuse_flags

        refuse_flags(
            "--precisions" if self.variances is None else "--variances",
            {
                "--as": self.kind,
                "--key": self.key,
                "--columns": self.columns,
                "--weights": self.weights,
            },
        )
        # Typed numbers have no round-off to forgive, so the strict constructors see them first.
        if self.variances is not None:
            typed = Target.from_variances(self.variances)
        else:
            typed = Target.from_precisions(str(self.precisions))
        listed = [typed.variances[i] for i in typed.directions]
        return target_of(variance_spectrum(listed, self.standardize))


def with_target_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of `TargetOptions` in place of the command's first parameter."""
    shared = inspect.signature(TargetOptions).parameters
    _, *own = inspect.signature(command).parameters.values()
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*shared.values(), *own)]

    @wraps(command)
    def expanded(**given: object) -> None:
        options = TargetOptions(**{name: given.pop(name) for name in shared})  # type: ignore[arg-type]
        command(options, **given)

    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {p.name: p.annotation for p in parameters}
    return expanded
