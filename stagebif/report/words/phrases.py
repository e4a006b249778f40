"""Numbers, lists and communities as a sentence holds them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

from stagebif.model.spec import Model
from stagebif.report.words.terms import own_words

_DIGITS = 5
_SAME = 1e-11  # values this close, relatively, differ by rounding alone


def figure(value: float | None, digits: int = _DIGITS) -> str:
    return "" if value is None or math.isnan(value) else f"{value + 0.0:.{digits}g}"


def distinct_figures(values: Iterable[float], digits: int = _DIGITS) -> Callable[[float], str]:
    """A way to write these values with enough digits to tell close ones apart."""
    ordered = sorted(value for value in set(values) if math.isfinite(value))
    needed = dict.fromkeys(ordered, digits)
    for a, b in pairwise(ordered):
        if (gap := (b - a) / max(abs(a), abs(b))) > _SAME:
            enough = math.ceil(-math.log10(gap)) + 2
            needed[a], needed[b] = max(needed[a], enough), max(needed[b], enough)
    return lambda value: figure(value, needed.get(value, digits))


def percent(share: float) -> str:
    return f"{100 * share:.1f}%" if share >= 0.01 else f"{100 * share:.2g}%"


def counted(count: int, one: str, several: str = "") -> str:
    return f"{count or 'no'} {one if count <= 1 else several or one + 's'}"


def listed(items: Sequence[str], last: str = "and", most: int = 12) -> str:
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} more"]
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else "".join(items)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def no_species(model: Model) -> str:
    """The empty community. Where the one species is a disease, its hosts are still there."""
    return f"no {model.species[0].name}" if len(model.species) == 1 else "no species"


def stable_states(model: Model, equilibria: Sequence[str], cycles: Sequence[str] | None = None) -> str:
    """What is stable in one interval or region. `cycles` is None where they were not looked for."""
    return own_words(model, _stable_states(model, equilibria, cycles))


def _stable_states(model: Model, equilibria: Sequence[str], cycles: Sequence[str] | None) -> str:
    if not equilibria and not cycles:
        return "no stable equilibrium" if cycles is None else "no stable equilibrium or cycle"
    if not model.species:
        kinds = [(len(equilibria), "stable equilibrium", "stable equilibria"), (len(cycles or ()), "stable cycle", "")]
        return listed([counted(*kind) for kind in kinds if kind[0]])
    alone = {"none": f"none ({no_species(model)})"}  # the bare word would read as "none is stable"
    steady = [
        alone.get(name, name) if n == 1 else f"{name} ({n} equilibria)" for name, n in Counter(equilibria).items()
    ]
    cycling = [f"{name} ({'cycling' if n == 1 else f'{n} cycles'})" for name, n in Counter(cycles or ()).items()]
    return " or ".join(steady + cycling)


def alternatives(equilibria: Sequence[str], cycles: Sequence[str] | None, unreachable: Sequence[str]) -> str:
    """`unreachable` are those of them all that are cut off from the initial state, and so no alternative."""
    several = len(equilibria) + len(cycles or ()) - len(unreachable) > 1
    cut_off = f"{len(unreachable)} out of reach of the initial state" * bool(unreachable)
    return ", ".join(filter(None, ["alternative stable states" * several, cut_off]))
