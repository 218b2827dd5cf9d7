"""The options that name a target, and the target that they name."""

import sys
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from condot.cli.output import note
from condot.symbolic.errors import InputError

if TYPE_CHECKING:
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
        help="What the file holds: covariance, precision, samples, variances or precisions.",
    ),
]
Key = Annotated[str | None, Option("--key", metavar="NAME", help="Which array of an archive.")]
Columns = Annotated[
    str | None, Option("--columns", metavar="A,B", help="Which columns of a table.")
]
Standardize = Annotated[bool, Option("--standardize", help="Scale each coordinate to variance 1.")]


def read_target(
    source: str | None,
    variances: str | None,
    precisions: str | None,
    kind: str | None,
    key: str | None,
    columns: str | None,
    standardize: bool,
) -> "Target":
    """Load the target, and say on standard error what was understood."""
    from condot.numeric.target import Target
    from condot.readers import load_target

    if sum(given is not None for given in (source, variances, precisions)) != 1:
        raise InputError(
            "give exactly one target: a file, paper:A … paper:D, --variances or --precisions."
        )
    if source is not None:
        target = load_target(source, kind=kind, key=key, columns=columns, standardize=standardize)
    elif variances is not None:
        target = Target.from_variances(variances)
    else:
        target = Target.from_precisions(str(precisions))
    print(f"target: {target.describe()}", file=sys.stderr)
    for text in target.notes:
        note(text)
    return target
