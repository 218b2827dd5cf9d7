"""What a certificate says."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

from condot.errors import InputError
from condot.limits import MAX_DEGREE, MAX_VARIANCES, whole_number
from condot.numeric.schedule.range_bound import RangeBound
from condot.numeric.schedule.saved_lists import saved_list, saved_numbers
from condot.symbolic.exact import decimal_text, exact_number, exact_text
from condot.symbolic.metric import METRICS, as_metric

MAX_FIGURE_EXPONENT = 10**5  # J_S is a square, so it is far smaller than any input
_FLAGS = ("end_limit", "mirrored", "is_guided")
_BOUNDED = {"mean": "of its mean", "null": "in the null directions"}
_OWN_ERRORS = ("max_relative_scale_error", "w2_squared")


class Unproved(Exception):
    """A proof has failed. The message is the reason that its certificate gives."""


@dataclass(frozen=True)
class Certificate:
    """What was proved about a schedule. It is true in a condition if `proved`.

    Attributes:
        proved: Whether the schedule's claim was proved. That is its `bound` if it has one, and
            otherwise that a schedule with J_S = 0 lies within `radius` of it. It is false
            too if the schedule's own error breaks its status, or, for a fit, its figures.
        variances: The distinct variances that the proof is about.
        radius: How far that exact schedule is at most; 0 if it is this very one. For a polynomial
            it is absolute, in each coefficient. For nodes it is relative, in each β and β′.
            For any other run it is absolute, in each number that varied.
        free: The coefficients that the exact polynomial may differ in, counted from 1. For any
            other run the count goes on through the inner times, and then the parameters.
        reason: Why there is no proof.
        enclosure: If there is no proof, proved bounds on J_S of the schedule itself.
        end_limit: Whether the field at t=1 in a null direction, which is 0/0, was taken to be its
            limit as the variance falls to 0.
        family: "polynomial" or "nodal" for a tableau's schedule on CondOT, and otherwise "run".
        mirrored: Whether the first step's factor is negative. All others are positive, except
            in null directions.
        bound: (low, high, error): |log(|D1|/σ)| ≤ error for every variance from low to high.
        max_relative_scale_error: That of the schedule itself, computed afresh, to 6 digits. None
            if it is not finite, or in a certificate that an earlier release saved.
        w2_squared: Its J_S, likewise.
        vary: What varied, if the family is "run".
        is_guided: Whether the target is guided. `variances` are then those where its flow ends.
        bounded: The errors that are proved to be small, but not to be 0. Each is "mean" or "null",
            for the null directions, with its bound in units of the largest standard deviation.
        loss_enclosure: If there is no proof and the metric is not W2²: its name, and proved bounds
            on the sampler's own error in it.

    Examples:
        >>> import condot
        >>> certificate = condot.certify(condot.calibrate("paper:D", steps=2, solver="optimal"))
        >>> certificate.proved, certificate.radius < 1e-40
        (True, True)
    """

    proved: bool
    variances: tuple[Fraction, ...]
    radius: Fraction | None = None
    free: tuple[int, ...] = ()
    reason: str | None = None
    enclosure: tuple[Fraction, Fraction] | None = None
    end_limit: bool = False
    family: str = "polynomial"
    mirrored: bool = False
    bound: RangeBound | None = None
    max_relative_scale_error: Fraction | None = None
    w2_squared: Fraction | None = None
    vary: tuple[str, ...] = ()
    is_guided: bool = False
    bounded: tuple[tuple[str, Fraction], ...] = ()
    loss_enclosure: tuple[str, Fraction, Fraction] | None = None

    def __bool__(self) -> bool:
        return self.proved

    def to_json(self) -> dict[str, Any]:
        """The object that `condot certify --json` prints, and a schedule file holds.

        Examples:
            >>> import condot
            >>> certificate = condot.certify(condot.calibrate([1, 4], steps=4))
            >>> certificate.to_json()["proved"]
            True
        """
        data: dict[str, Any] = {"proved": self.proved}
        if self.radius is not None:
            data |= {"radius": exact_text(self.radius), "free": list(self.free)}
        if not self.proved:
            data["reason"] = self.reason
        if self.bound is not None:
            data |= self.bound.to_json()
        if self.enclosure is not None:
            data["w2_squared_enclosure"] = [exact_text(bound) for bound in self.enclosure]
        if self.loss_enclosure is not None:
            metric, low, high = self.loss_enclosure
            data |= {"metric": metric, "loss_enclosure": [exact_text(low), exact_text(high)]}
        if self.vary:
            data["vary"] = list(self.vary)
        if self.bounded:
            data["bounded"] = {kind: exact_text(size) for kind, size in self.bounded}
        own = {key: getattr(self, key) for key in _OWN_ERRORS}
        data |= {key: exact_text(error) for key, error in own.items() if error is not None}
        data |= {key: True for key in _FLAGS if getattr(self, key)}
        return data | {
            "statement": self.statement(),
            "variances": list(map(exact_text, self.variances)),
        }

    @classmethod
    def from_json(cls, data: object, family: str) -> Self:
        """The inverse of `to_json`. It checks nothing: `certify` does.

        Args:
            data: The saved object.
            family: The family of the schedule that it was saved with.

        Raises:
            InputError: If a value is malformed.
            KeyError: If a key is missing.

        Examples:
            >>> import condot
            >>> certificate = condot.certify(condot.calibrate([1, 4], steps=4))
            >>> condot.Certificate.from_json(certificate.to_json(), "polynomial") == certificate
            True
        """
        if not isinstance(data, Mapping):
            raise InputError("the certificate is not an object.")
        proved, bound = data.get("proved") is True, RangeBound.from_json(data)
        has_radius = proved and bound is None
        most_free = MAX_VARIANCES if family == "run" else MAX_DEGREE
        loss, bounded = _ends(data, "loss_enclosure"), data.get("bounded", {})
        if not isinstance(bounded, Mapping) or not bounded.keys() <= _BOUNDED.keys():
            raise InputError("the certificate bounds unknown errors.")
        largest, total = (_figure(data[key], key) if key in data else None for key in _OWN_ERRORS)
        return cls(
            proved,
            saved_numbers(data.get("variances", []), "variances", MAX_VARIANCES),
            radius=exact_number(data["radius"], "the certificate's radius") if has_radius else None,
            free=tuple(
                whole_number("a free coefficient", j, 1, most_free)
                for j in saved_list(data.get("free", []), "free", most_free)
            ),
            reason=None if proved else str(data.get("reason")),
            enclosure=_ends(data, "w2_squared_enclosure"),
            end_limit=data.get("end_limit") is True,
            family=family,
            mirrored=data.get("mirrored") is True,
            bound=bound,
            max_relative_scale_error=largest,
            w2_squared=total,
            vary=tuple(map(str, saved_list(data.get("vary", []), "vary", MAX_DEGREE))),
            is_guided=data.get("is_guided") is True,
            bounded=tuple((kind, _figure(size, kind)) for kind, size in bounded.items()),
            loss_enclosure=loss and (as_metric(data["metric"]).name, *loss),
        )

    def statement(self) -> str:
        """What was proved, in words.

        Examples:
            >>> import condot
            >>> certificate = condot.certify(condot.calibrate([1, 4], steps=4))
            >>> print(certificate.statement())
            For the 2 distinct variances exactly as saved, some schedu...
        """
        limit = (
            " At t = 1 the field is 0/0 in a null direction; this takes its limit as the variance "
            "falls to 0."
        )
        return self._claim() + limit * self.end_limit

    def _claim(self) -> str:
        count, has_null = len(self.variances), 0 in self.variances[:1]
        which = f"the {count:,} distinct variances" if count > 1 else "the one variance"
        itself, nearby = _WORDS[self.family]
        if self.bound is not None:
            null = " It says nothing of the null directions." * has_null
            return f"With the nodes exactly as saved, {self.bound.describe()}.{null}"
        if self.is_guided:
            which = (
                f"the {count:,} pairs of variances" if count > 1 else "the one pair of variances"
            )
        if self.is_guided or "mean" in dict(self.bounded):
            which += f" and the mean{'s' * self.is_guided}"
        if self.radius is not None and self.family == "run":
            return f"For {which} exactly as saved, {self._exact_run(self.radius)}"
        if self.radius is not None:
            subject = nearby.format(exact_text(self.radius)) if self.radius else itself
            factors = "outside null directions " * has_null + "but the first " * self.mirrored
            return (
                f"For {which} exactly as saved, {subject} has J_S = 0, and all its step factors "
                f"{factors}are positive."
            )
        if self.enclosure is None:
            return "Nothing is proved."
        low, high = map(exact_text, self.enclosure)
        bounds = f"{low} ≤ J_S ≤ {high}"
        if self.loss_enclosure:
            name, least, most = self.loss_enclosure
            bounds += f", and {exact_text(least)} ≤ {METRICS[name].label} ≤ {exact_text(most)}"
        return f"For {which} exactly as saved, {itself} has {bounds}."

    def _exact_run(self, radius: Fraction) -> str:
        parts = {"schedule": "every coefficient of θ", "grid": "every inner time"}
        numbers = " and ".join(parts.get(item, item) for item in self.vary)
        outcome = "reaches the exact guided flow's law" if self.is_guided else "has J_S = 0"
        if self.bounded:
            errors = " and ".join(_BOUNDED[kind] for kind, _ in self.bounded)
            outcome = (
                f"is exact, except that the error {errors} is not proved to be 0, but to be at "
                f"most {exact_text(max(size for _, size in self.bounded))} times the largest "
                "standard deviation along each axis"
            )
        bounds = ", and its parameters are within their bounds" * bool(set(self.vary) - set(parts))
        subject = _WORDS["run"][1].format(exact_text(radius))
        return f"{subject} in {numbers} {outcome}. Its times increase{bounds}."

    def __repr__(self) -> str:
        if self.bound is not None:
            return f"<Certificate: proved, |log(D1/σ)| ≤ {decimal_text(self.bound.error)}>"
        if self.radius is None:
            return f"<Certificate: not proved: {self.reason}>"
        return f"<Certificate: proved, radius {exact_text(self.radius)}>"


def _figure(saved: object, name: str) -> Fraction:
    return exact_number(saved, name, most_exponent=MAX_FIGURE_EXPONENT)


def _ends(data: Mapping[str, object], key: str) -> tuple[Fraction, Fraction] | None:
    ends = [_figure(end, key) for end in saved_list(data.get(key, []), key, 2)]
    return (ends[0], ends[-1]) if ends else None


# Each family's words for the saved schedule, and for one within a radius of it.
_WORDS = {
    "polynomial": ("θ itself", "some schedule within {} of θ in every coefficient"),
    "run": ("the sampler itself", "some sampler within {} of this one"),
    "nodal": (
        "the schedule itself",
        "some schedule within {}·max(β, |β′|) of β and β′ at every node",
    ),
}
