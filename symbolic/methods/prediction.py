"""The velocity on any path, from a network that predicts any mixture of the data and the noise."""

from functools import cache

import sympy as sp

from condot.symbolic import path
from condot.symbolic.formula import Formula


@cache
def velocity_weights() -> Formula:
    """(α, α′, β, β′, p, q) ↦ the weights of the state and of the prediction in the velocity.

    The state is α·data + β·noise, the prediction p·data + q·noise, and the velocity
    α′·data + β′·noise. Means given the state obey the same three relations.
    """
    p, q, of_state, of_prediction = sp.symbols("p q a b", real=True)
    (solution,) = sp.solve(
        [
            of_state * path.alpha + of_prediction * p - path.alpha_rate,
            of_state * path.beta + of_prediction * q - path.beta_rate,
        ],
        [of_state, of_prediction],
        dict=True,
    )
    return Formula((*path.JET, p, q), (solution[of_state], solution[of_prediction]))
