"""One sampler's row of the atlas, and the remarks that explain it in words."""

from collections.abc import Iterator
from dataclasses import dataclass

from condot.api.atlas.errors import Errors
from condot.api.atlas.orders import Orders


@dataclass(frozen=True)
class Row:
    """What the atlas says of one sampler.

    Attributes:
        name: The sampler's name, which `method=` takes if it is a named one.
        orders: Its orders and its leading error, with their check.
        errors: Its errors on the target, if there is one.
        improves: If its knob's value was solved for, the sampler whose order that value raises.
    """

    name: str
    orders: Orders
    errors: Errors | None
    improves: str | None = None

    def order_remarks(self) -> Iterator[str]:
        """Explain where the orders differ, in sentences with mathematics between dollar signs."""
        orders, leading = self.orders, self.orders.leading
        if orders.general < orders.interior:
            yield f"On other paths the order is {orders.general}. CondOT cancels that term."
        if orders.span:
            yield (
                "The steps are not defined at an end of the path, so the run goes from "
                "$t = {}$ to $t = {}$. The series starts from the path's exact law there, and "
                "leaves out the bias of the shorter run.".format(*orders.span)
            )
        if leading is None:
            yield "The series has no term as far as it goes, so no leading term is known."
        elif leading.power < orders.interior:
            yield "The steps at the ends of the path lower the order of the whole run."
        if leading and leading.has_logarithm:
            yield "The steps beside an end of the path bring a logarithm into the leading term."
        elif leading and leading.constant is None:
            yield (
                "The series stops before its first term, because the steps are not smooth at an "
                "end. The order on the whole path and its constant are fitted to exact errors."
            )
        elif orders.is_singular:
            yield "The steps beside an end of the path can bring logarithms after the leading term."
        if self.improves:
            yield (
                "This value of the knob was solved for. It cancels the leading error of a step for "
                f"every $λ$, and so raises the order away from the ends to {orders.interior}."
            )

    def error_remarks(self, budget: int) -> Iterator[str]:
        """Explain why the errors are missing, or are not on the same footing as the others."""
        if self.errors is None:
            return
        if not self.errors.steps:
            yield f"One step takes more evaluations than the {budget} allowed."
        elif self.errors.evaluations < budget:
            yield f"No number of steps makes exactly {budget} evaluations, so it takes fewer."
        if self.errors.steps and self.orders.span:
            yield (
                "The run starts from noise at $t = {}$ and ends at $t = {}$. The errors include "
                "that bias, which no number of steps removes.".format(*self.orders.span)
            )

    def to_json(self) -> dict[str, object]:
        """Return the row's figures, with numbers as decimal strings and formulas as sympy's."""
        orders, leading, errors = self.orders, self.orders.leading, self.errors
        data: dict[str, object] = {
            "name": self.name,
            "improves": self.improves,
            "span": orders.span and list(orders.span),
            "order_away_from_ends": orders.interior,
            "order_on_other_paths": orders.general,
            "order_on_whole_path": leading and leading.power,
            "leading_term": leading
            and {
                "has_logarithm": leading.has_logarithm,
                "constant": None if leading.constant is None else str(leading.constant),
                "value": str(leading.value),
            },
            "check": orders.check.to_json(),
        }
        if errors:
            best = errors.best
            data |= {
                "steps": errors.steps,
                "evaluations": errors.evaluations,
                "uniform": None if errors.uniform is None else str(errors.uniform),
                "best": best
                and {
                    "status": best.status,
                    "error": str(best.loss),
                    "times": [str(time) for time in best.times],
                },
                "refusal": errors.refusal,
            }
        return data
