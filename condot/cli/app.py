"""The `condot` program. Commands import the engine only when they run, so that help is instant."""

import io
import sys

import typer

from condot.symbolic.errors import InputError

app = typer.Typer(
    help="Derive, verify and cancel the sampling error of Gaussian flow matching.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.callback()
def _program() -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 1 when a claim does not hold, and 2 on bad input."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # not every console has β
    try:
        app(arguments, prog_name="condot")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
