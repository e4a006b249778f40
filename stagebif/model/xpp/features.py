"""The parts of XPPAUT's language that go beyond ordinary differential equations, found so as to be refused by name."""

from __future__ import annotations

import re

from stagebif.model.draft import ONLY_ODES
from stagebif.model.xpp.lines import KEYWORD, Line

_VOLTERRA = "Volterra integral equations"
_ALGEBRAIC = "algebraic equations ('0=', 'solve')"
_DELAYS = "delays ('delay')"
_TABLES = "lookup tables ('table')"

# XPPAUT knows a keyword by its first letters, so `tabular` is `table`.
_KEYWORDS = {
    "ex": "compiled code ('export')",
    "ma": "Markov chains ('markov')",
    "so": _ALGEBRAIC,
    "sp": "networks ('special')",
    "ta": _TABLES,
    "vo": _VOLTERRA,
    "wi": "noise ('wiener')",
}
_IN_FORMULAS = {
    r"\bint[\[{]": _VOLTERRA,
    r"\bdelay\(": _DELAYS,
    r"\bdel_shft\(": "shifted delays ('del_shft')",
    r"\b(ran|normal|poisson)\(": "noise (random numbers)",
    r"^0=": _ALGEBRAIC,
}
_DISCRETE = re.compile(r"\bmeth\w*\s*=\s*d", re.IGNORECASE)
_NEXT = re.compile(r"[^=#]*\(\s*t\s*\+\s*1\s*\)\s*=", re.IGNORECASE)
_REMEDIES = {_TABLES: "Write the table as a function"}
_SIDE_LINE = re.compile(r"(?:a\w*\s+[^\s=']+|([a-z_]\w*)(?:\([a-z_][\w,\s]*\))?)\s*=.*", re.IGNORECASE)
"""An output; or a fixed variable or a function, with its name."""


def is_skipped(line: Line) -> bool:
    """Named settings, the choice of output and boundary conditions leave the equations as they are."""
    keyword = KEYWORD.fullmatch(line.text)
    return bool(keyword and re.match(r"b|o|se|s$", keyword[1].lower()))


def is_discrete(lines: list[Line]) -> bool:
    return any(_DISCRETE.search(line.text) if line.text[0] == "@" else _NEXT.match(line.text) for line in lines)


def _features(line: Line) -> list[str]:
    if line.text.startswith("@"):
        return []
    if is_skipped(line):
        return []
    text = "".join(line.text.lower().partition("#")[0].split())
    found = [feature for pattern, feature in _IN_FORMULAS.items() if re.search(pattern, text)]
    if keyword := KEYWORD.fullmatch(line.text):
        word = keyword[1].lower()
        found[:0] = [feature for start, feature in _KEYWORDS.items() if start.startswith(word[:2])]
    return found


def without_idle_features(lines: list[Line], warnings: list[str]) -> list[Line]:
    """Less the outputs, fixed variables and functions that need such a feature, if nothing else needs them."""
    idle = {line: features[0] for line in lines if (features := _features(line))}
    if not idle or _VOLTERRA in idle.values() or any("shift(" in line.text.lower() for line in lines):
        return lines  # there `u(t)=` is an equation, and shift() counts lines
    users: dict[str, list[Line]] = {}
    for line in lines:
        words = set(re.findall(r"\w+", line.text.lower().partition("#")[0]))
        for word in words if line.text[0] != "@" and not is_skipped(line) else ():
            users.setdefault(word, []).append(line)
    waiting = list(idle)
    while waiting:
        if not (side := _SIDE_LINE.fullmatch((line := waiting.pop()).text)):
            return lines
        for user in users[side[1].lower()] if side[1] else ():
            waiting += [user] * (user not in idle)
            idle.setdefault(user, idle[line])
    for line in filter(idle.__contains__, lines):
        name = line.text.partition("=")[0].split()[-1]
        warnings.append(f"{line.place}: '{name}' is left out. No equation uses it, and it needs {idle[line]}.")
    return [line for line in lines if line not in idle]


def refuse_unsupported(lines: list[Line]) -> None:
    """One message names them all, so that nobody removes one feature only to learn of the next."""
    first, discrete = dict[str, Line](), is_discrete(lines)
    for line in lines:
        for feature in _features(line):
            if feature != _DELAYS or discrete:  # there XPPAUT interpolates between the steps
                first.setdefault(feature, line)
        keyword = KEYWORD.fullmatch(line.text)
        if keyword and not first and not is_skipped(line) and keyword[1][0] not in "pniagPNIAG":
            raise line.fault(f"'{keyword[1]}' is not a keyword of XPPAUT", "Is it from an extension, or a comment?")
    if first:
        (feature, line), *others = first.items()
        more = "".join(f"; {other} on line {where.number}" for other, where in others)
        raise line.fault(f"Not supported: {feature}{more}", _REMEDIES.get(feature, ONLY_ODES))
