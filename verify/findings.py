"""What the checks find, and how it is shown."""

import textwrap
from collections import Counter
from dataclasses import asdict, dataclass
from typing import Any, Literal

import sympy as sp

from condot.numeric.arithmetic import to_fraction
from condot.symbolic.exact import decimal_text

Status = Literal["passed", "failed", "skipped"]

SYMBOLIC, NUMERICAL = "symbolic identity", "numerical evidence"
_WIDTH = 100


@dataclass(frozen=True)
class Finding:
    """One comparison. In an identity, `predicted` is the paper's side and `measured` the engine's.

    `remark` says where the figures were taken, or why there are none. The orders are those of an
    expansion's remainder, in the step size; the predicted one is a lower bound.
    """

    kind: str
    quantity: str
    status: Status
    predicted: str | None = None
    measured: str | None = None
    remark: str = ""
    predicted_order: int | None = None
    measured_order: str | None = None

    def __str__(self) -> str:
        label = {"passed": "ok", "failed": "FAILED", "skipped": "skipped"}[self.status]
        lines = [f"{self.kind}: {self.quantity}"]
        if self.kind == SYMBOLIC and self.status == "passed":
            lines.append(f"both sides are {self.predicted}")
        elif self.predicted is not None:
            lines.append(f"predicted {self.predicted}, measured {self.measured}")
        if self.measured_order is not None:
            lines[-1] += f"; remainder of order {self.measured_order}"
            lines[-1] += f", predicted {self.predicted_order} or more"
        lines += filter(None, [self.remark])
        folded = (part for line in lines for part in textwrap.wrap(line, _WIDTH - 11))
        return f"  {label:9}" + ("\n" + " " * 11).join(folded)


@dataclass(frozen=True)
class Check:
    """The findings on the paper's `statements`, which say `claim`."""

    name: str
    statements: tuple[str, ...]
    claim: str
    findings: tuple[Finding, ...]

    @property
    def status(self) -> str:
        """passed, failed, skipped, or partial: nothing failed, but a part was skipped."""
        found = {finding.status for finding in self.findings}
        return "failed" if "failed" in found else found.pop() if len(found) == 1 else "partial"

    def __str__(self) -> str:
        title = f"{self.name} ({', '.join(self.statements)}): {self.status}"
        return "\n".join([title, f"  {self.claim}", *map(str, self.findings)])


@dataclass(frozen=True, repr=False)
class Verification:
    """The checks that ran. `notes` say what was checked in place of what was asked, and why."""

    target: str
    checks: tuple[Check, ...]
    notes: tuple[str, ...]

    @property
    def passed(self) -> bool:
        """Whether nothing failed. A part that was skipped is not a failure."""
        return all(check.status != "failed" for check in self.checks)

    def __bool__(self) -> bool:
        return self.passed

    def __getitem__(self, name: str) -> Check:
        return {check.name: check for check in self.checks}[name]

    def summary(self) -> str:
        """Such as "10 passed, 1 partial"."""
        counts = Counter(check.status for check in self.checks)
        order = ("passed", "partial", "skipped", "failed")
        return ", ".join(f"{counts[status]} {status}" for status in order if counts[status])

    def to_json(self) -> dict[str, Any]:
        checks = [{"name": c.name, "status": c.status, **asdict(c)} for c in self.checks]
        notes = list(self.notes)
        return {"passed": self.passed, "target": self.target, "notes": notes, "checks": checks}

    def __str__(self) -> str:
        ending = [textwrap.fill(f"note: {note}", _WIDTH) for note in self.notes]
        ending.append(f"{self.summary()}, for {self.target}")
        return "\n\n".join([*map(str, self.checks), "\n".join(ending)])

    def __repr__(self) -> str:
        return f"<Verification: {self.summary()}>"


def identity(quantity: str, printed: Any, derived: Any) -> Finding:
    """Set an expression from the paper, or a list of them, against what the engine derives."""
    first, second = (sp.Matrix(x if isinstance(x, list) else [x]) for x in (printed, derived))
    holds = first.shape == second.shape and all(
        sp.cancel(gap) == 0 or sp.simplify(gap) == 0 for gap in first - second
    )
    return Finding(SYMBOLIC, quantity, "passed" if holds else "failed", str(printed), str(derived))


def evidence(quantity: str, holds: Any, predicted: Any, measured: Any, remark: str = "") -> Finding:
    """A numerical comparison that the caller has judged."""
    status: Status = "passed" if holds else "failed"
    return Finding(NUMERICAL, quantity, status, figure(predicted), figure(measured), remark)


def skipped(quantity: str, reason: str) -> Finding:
    return Finding(NUMERICAL, quantity, "skipped", remark=reason)


def figure(value: Any, digits: int = 8) -> str:
    """A number of any arithmetic as a decimal string. Text stays as it is."""
    return value if isinstance(value, str) else decimal_text(to_fraction(value), digits)
