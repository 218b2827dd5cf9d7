"""`condot threshold`."""

from condot.cli import options
from condot.cli import target as targets
from condot.cli.output import print_json, showing_progress


def threshold(
    source: targets.Source = None,
    variances: targets.Variances = None,
    precisions: targets.Precisions = None,
    kind: targets.Kind = None,
    key: targets.Key = None,
    columns: targets.Columns = None,
    standardize: targets.Standardize = False,
    as_json: options.Json = False,
) -> None:
    """Find the fewest steps at which the paper's root exists."""
    from condot import api

    with showing_progress():
        target = targets.read_target(source, variances, precisions, kind, key, columns, standardize)
        steps = api.threshold(target)
    if as_json:
        print_json({"threshold": steps})
    else:
        print(f"The paper's branch of roots reaches down to S = {steps} (followed, not proved).")
