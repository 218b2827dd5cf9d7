"""What a heading calls a method."""

import re

from condot.symbolic.methods.butcher import CATALOGUE
from condot.symbolic.methods.method import Method
from condot.symbolic.methods.named import NamedMethod

_TITLES = {
    "euler": "Euler's method",
    "midpoint": "the midpoint method",
    "heun2": "Heun's method",
    "ralston": "Ralston's method",
    "heun3": "Heun's third-order method",
    "rk4": "the classical Runge–Kutta method",
    "rk38": "Kutta's 3/8 rule",
    **{f"ab{order}": f"Adams–Bashforth {order}" for order in (2, 3, 4)},
    "ddim": "DDIM",
    "ddpm": "DDPM",
    "deis": "DEIS",
    "dpmpp-2m": "DPM-Solver++ 2M",
    "dpmpp-2m-sde": "DPM-Solver++ 2M SDE",
    "dpmpp-3m": "DPM-Solver++ 3M",
    "edm-heun": "EDM's Heun sampler",
    "euler-ancestral": "the ancestral Euler sampler",
    "euler-maruyama": "the Euler–Maruyama method",
    "unipc": "UniPC",
}


def title_of(method: Method) -> str:
    """Return a method's usual name, as words that may stand in a sentence of a derivation.

    A user's own name is shown only if it is a plain identifier, which needs no escaping.
    """
    if isinstance(method, NamedMethod):
        return _TITLES.get(method.family, method.family)
    if method.tableau:
        known = (name for name, tableau in CATALOGUE.items() if tableau == method.tableau)
        return _TITLES.get(next(known, ""), "a Runge–Kutta method")
    is_plain = re.fullmatch(r"\w{1,32}", method.name, re.ASCII)
    return f"the step function $`{method.name}`$" if is_plain else "a step function"
