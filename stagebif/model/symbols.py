"""The symbol that a paper would print for a name: μ for `mu`, and R with the subscript max for `Rmax`."""

from __future__ import annotations

import re

_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi "
    "omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
GREEK = dict(zip(_NAMES.split(), "αβγδϵζηθικλμνξπρστυϕχψωΓΔΘΛΞΠΣΦΨΩ", strict=True))
LETTER_NAMES = {letter: name for name, letter in GREEK.items()} | {"ε": "varepsilon", "φ": "varphi", "µ": "mu"}
_LETTER = f"{'|'.join(GREEK)}|[{''.join(LETTER_NAMES)}]"
_FORMS = (
    re.compile(rf"({_LETTER})()"),
    re.compile(rf"({_LETTER}|[A-Za-z])_?(max|min|crit|opt|tot)"),
    re.compile(rf"({_LETTER}|[A-Za-z])_([A-Za-z0-9]{{1,4}})"),
    re.compile(rf"({_LETTER})([A-Z0-9]{{1,3}})"),
)


def usual_symbol(name: str) -> str:
    """As TeX, or empty if the name is best left as it is."""
    found = next(filter(None, (form.fullmatch(name) for form in _FORMS)), None)
    if not found:
        return ""
    base, subscript = LETTER_NAMES.get(found[1], found[1]), found[2]
    base = base if len(base) == 1 else f"\\{base}"
    if subscript in GREEK:
        subscript = f"\\{subscript}"
    elif re.search("[a-z]{3}", subscript):
        subscript = rf"\mathrm{{{subscript}}}"
    return f"{base}_{{{subscript}}}" if subscript else base
