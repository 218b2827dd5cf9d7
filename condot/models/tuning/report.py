"""What `tune` measured on the rows that it held out of the fit."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from math import inf, sqrt
from typing import Self, TypeVar, cast

from condot.errors import InputError

Kind = TypeVar("Kind")

_REFERENCE_SHARE = 0.25  # of the sampler's error, above which the reference is too rough


@dataclass(frozen=True)
class TuningReport:
    """A tuned sampler's error beside the stock samplers'. `print` it for a summary.

    An error is the mean, over the held-out rows and their entries, of the squared difference from
    the reference: the model's flow from the same noise, solved finely.

    Attributes:
        unpolished_error: The error of the fitted table, before any polish with gradients.
        polished_error: Its error after that polish; None if there was none.
        stock_errors: The error of each stock sampler that was run, by name, the best first.
        reference_error: An estimate of the reference's own error in the held-out rows, from a
            solution with half its steps. It is usually right to a factor of 3, and is no bound.
        rows: The number of rows of noise.
        held_out: The indices of the rows that the fit did not see.
        calls: How often the model was called on every row.
        warnings: Reasons to doubt these figures, and a word if a stock sampler was returned.

    Examples:
        >>> import condot, numpy as np
        >>> noise = np.random.default_rng(0).standard_normal((64, 8))
        >>> report = condot.tune(lambda x, t: np.sin(3 * x + t), noise, evaluations=3).report
        >>> report.gain > 1, report.is_stock, len(report.held_out)
        (True, False, 16)
    """

    unpolished_error: float
    polished_error: float | None
    stock_errors: Mapping[str, float]
    reference_error: float
    rows: int
    held_out: tuple[int, ...]
    calls: int
    warnings: tuple[str, ...] = ()

    @property
    def is_polished(self) -> bool:
        """Whether gradients improved the fitted table on the held-out rows."""
        return self.polished_error is not None and self.polished_error < self.unpolished_error

    @property
    def tuned_error(self) -> float:
        """The error of the fitted table, whether or not it was returned."""
        if self.polished_error is None:
            return self.unpolished_error
        return min(self.polished_error, self.unpolished_error)

    @property
    def stock(self) -> str:
        """The name of the best stock sampler."""
        return min(self.stock_errors, key=self.stock_errors.__getitem__)

    @property
    def stock_error(self) -> float:
        """The best stock sampler's error."""
        return self.stock_errors[self.stock]

    @property
    def is_stock(self) -> bool:
        """Whether the best stock sampler did at least as well as the fit, and so was returned."""
        return self.stock_error <= self.tuned_error

    @property
    def error(self) -> float:
        """The error of the sampler that was returned."""
        return min(self.tuned_error, self.stock_error)

    @property
    def is_reference_rough(self) -> bool:
        """Whether the reference's own error is too large to measure the sampler's by."""
        return self.reference_error > _REFERENCE_SHARE * self.error

    @property
    def gain(self) -> float:
        """The best stock sampler's error over the returned sampler's.

        If the reference is rough, it is only what would be left if all the reference's own error
        counted against the returned sampler, and at least 1.
        """
        if self.is_stock:
            return 1.0
        if self.is_reference_rough:
            doubt = sqrt(self.reference_error)
            return max((sqrt(self.stock_error) - doubt) / (sqrt(self.error) + doubt), 1.0) ** 2
        return self.stock_error / self.error if self.error else inf

    def __str__(self) -> str:
        outcome = f"{self.gain:.3g} times lower than stock"
        if self.is_stock:
            outcome = "not returned"
        elif self.is_reference_rough:
            outcome = f"{outcome}, as far as the reference can show"
        lines = [
            f"Mean squared error on {len(self.held_out)} held-out rows of {self.rows}, "
            f"after {self.calls} model calls:",
            f"  tuned       {self.tuned_error:.2e}  {outcome}",
            f"  best stock  {self.stock_error:.2e}  {self.stock} (of {len(self.stock_errors)} run)",
            f"  reference   {self.reference_error:.2e}  an estimate of its own error",
        ]
        if self.polished_error is not None:
            lines.append(
                f"Gradients took the error from {self.unpolished_error:.2e} to "
                f"{self.polished_error:.2e}, and were {'kept' if self.is_polished else 'dropped'}."
            )
        return "\n".join([*lines, *(f"Warning: {text}" for text in self.warnings)])

    def to_json(self) -> dict[str, object]:
        """What a sampler's file keeps.

        Returns:
            The attributes, and the figures that follow from them, as plain values.

        Examples:
            >>> import condot
            >>> condot.TuningReport(0.25, None, {"ab2": 1.0}, 0.0, 4, (2,), 300).to_json()["error"]
            0.25
        """
        summary = {
            name: getattr(self, name) for name in ("error", "stock", "stock_error", "is_stock")
        }
        return {
            **summary,
            **{field.name: getattr(self, field.name) for field in fields(self)},
            "stock_errors": dict(self.stock_errors),
            "held_out": list(self.held_out),
            "warnings": list(self.warnings),
        }

    @classmethod
    def from_json(cls, data: Mapping[str, object]) -> Self:
        """The inverse of `to_json`.

        Args:
            data: What `to_json` returned.

        Returns:
            The report.

        Raises:
            InputError: If a key is missing, or holds another kind of value.

        Examples:
            >>> import condot
            >>> report = condot.TuningReport(0.25, None, {"ab2": 1.0}, 0.0, 4, (2,), 300)
            >>> condot.TuningReport.from_json(report.to_json()) == report
            True
        """

        def checked(key: str, value: object, kind: type[Kind]) -> Kind:
            if type(value) is not kind or (value == {} and kind is dict):
                raise InputError(f'the report\'s "{key}" is missing or damaged.')
            return value

        def error(key: str, value: object) -> float:
            is_error = isinstance(value, int | float) and 0 <= value < 1e308
            return checked(key, float(cast(float, value)) if is_error else None, float)

        def get(key: str, kind: type[Kind]) -> Kind:
            return checked(key, data.get(key), kind)

        polished = data.get("polished_error")
        return cls(
            error("unpolished_error", data.get("unpolished_error")),
            None if polished is None else error("polished_error", polished),
            {name: error("stock_errors", v) for name, v in get("stock_errors", dict).items()},
            error("reference_error", data.get("reference_error")),
            get("rows", int),
            tuple(checked("held_out", row, int) for row in get("held_out", list)),
            get("calls", int),
            tuple(checked("warnings", text, str) for text in get("warnings", list)),
        )
