"""What a name that the model lacks may have been meant as."""

from __future__ import annotations

from collections.abc import Collection, Container

from stagebif.model.document import nearest

_AS_LATIN = str.maketrans("ΑΒΕΖΗΙΚΜΝΟΡΤΥΧοАВЕКМНОРСТХаеорсух", "ABEZHIKMNOPTYXoABEKMHOPCTXaeopcyx")

FOREIGN_FUNCTIONS = {
    **dict.fromkeys(("which", "piecewise", "switch"), "Write if(condition, a, b), one inside another for more cases"),
    **dict.fromkeys(("boole", "double"), "Leave it out: a condition is 1 or 0 as it stands"),
    **dict.fromkeys(("c", "list"), "Give each variable an equation of its own, with no vector round them"),
    "function": "Write it under `functions`, as in `f(x): x/(1 + x)`",
    "round": "Write floor(x + 0.5)",
    "nthroot": "Write x^(1/n)",
    "plogis": "Write 1/(1 + exp(-x))",
    "logisticsigmoid": "Write 1/(1 + exp(-x))",
}
"""Of R, MATLAB and Mathematica, with what to write in their place."""
FOREIGN_ARGUMENTS = {
    "log": "For the base b, write log(x)/log(b)",
    **dict.fromkeys(("atan", "arctan"), "For the angle of the point (x, y), write atan2(y, x)"),
}
"""The same for a second argument, whose place differs between them."""


def remedy_for_unknown(name: str, known: Collection[str]) -> str:
    if name in ("e", "E") and name.swapcase() not in known:
        return f"Write exp(x) for {name}^x, or declare it under `parameters`"
    if name == "E":
        return "Did you mean 'e'? For E^x, write exp(x)"
    if twin := next((other for other in known if other.translate(_AS_LATIN) == name.translate(_AS_LATIN)), None):
        return f"It looks like '{twin}', but one of the two has a Greek or Cyrillic letter. Type both alike"
    if product := as_product(name, known):
        return f"To multiply, write {product}"
    if name.startswith("d") and name[1:].removesuffix("dt").rstrip("_") in known:
        return "Declare it; if it is a derivative, give only its right-hand side, or name that under `definitions`"
    near = nearest(name, known)
    return near if near.endswith("?") else "Declare it under `parameters`, `variables` or `definitions`"


def as_product(name: str, known: Container[str]) -> str:
    """`r*N` for `rN`; empty unless it is two known names."""
    cuts = range(1, min(len(name), 40))
    return next((f"{name[:cut]}*{name[cut:]}" for cut in cuts if name[:cut] in known and name[cut:] in known), "")
