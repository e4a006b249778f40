"""What a proof showed, as data and in words."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from stagebif.arrays import Floats
from stagebif.numerics.intervals import Interval
from stagebif.proof.enclosing import MOST_VARIABLES, Enclosure, Reason, Undecided

_REASONS: dict[Reason, str] = {
    "singular": "Intervals cannot settle a multiple root, crossing branches, a continuum, a jump or a 0/0.",
    "time": "The budget of {budget:g} s ran out. Raise --prove-seconds, or give the variables a tighter min and max.",
    "stopped": "The proof was stopped before its end.",
    "count": "There are too many equilibria to go on. Give the variables a min and a max.",
    "size": f"No proof is tried with more than {MOST_VARIABLES} variables.",
    "totals": "Samples show a conserved total that multiplying out does not, so the proof cannot rest on it.",
}
_MOST_SENTENCES, _MOST_SIDES = 4, 8  # on screen; run.json has them all


@dataclass(frozen=True)
class Proof:
    enclosure: Enclosure
    missed: Floats
    """(k, variables): equilibria that were shown to exist but are not among the known."""
    missed_at: Floats
    """(k,): the value of the varying parameter at each; empty if none varies."""
    unconfirmed: int = 0
    """Known equilibria within the box that the intervals ruled out."""
    added: int = 0
    """Equilibria or branches that the caller added after an earlier judgement."""
    mended: int = 0
    """Results that failed the verifier. Nothing is called proved beside them."""

    @property
    def level(self) -> Literal["proved", "searched"]:
        return "searched" if self.undecided or len(self.missed) or self.unconfirmed or self.mended else "proved"

    @property
    def undecided(self) -> tuple[Undecided, ...]:
        return self.enclosure.undecided

    @property
    def box(self) -> dict[str, list[float]]:
        return self._sides(self.enclosure.region.rows)

    @property
    def totals(self) -> list[str]:
        return [total.describe(self.enclosure.model) for total in self.enclosure.totals]

    def describe(self) -> dict[str, Any]:
        """For run.json."""
        undecided = [
            {"community": each.community, "boxes": each.boxes, "hull": self._sides(each.hull), "reason": each.reason}
            for each in self.undecided
        ]
        return {
            "level": self.level,
            "box": self.box,
            "totals": self.totals,
            "undecided": undecided,
            "added": self.added,
            "missed": len(self.missed),
            "unconfirmed": self.unconfirmed,
            "boxes": self.enclosure.boxes,
            "budget": self.enclosure.budget,
        }

    def sentences(self) -> list[str]:
        if not self.added:
            return self._verdict()
        what = _counted(self.added, ("branch", "branches")) if self.enclosure.region.param else _counted(self.added)
        return [f"The proof added {what} that the search had missed.", *self._verdict()]

    def _verdict(self) -> list[str]:
        thing, box = "branch" if self.enclosure.region.param else "equilibrium", _in_words(self.box.items())
        box += ", with the conserved totals fixed" if self.totals else ""
        if self.level == "proved":
            return [f"Proved by interval arithmetic: no {thing} is missing within {box}."]
        lines = [f"Not proved that no {thing} is missing within {box}."]
        if len(self.missed):
            first = [*self.missed[0], *self.missed_at[:1]]
            where = _in_words((name, [value, value]) for name, value in zip(self.box, first, strict=True))
            lines.append(f"The results lack at least one {thing} that the proof found, at {where}.")
        if self.unconfirmed:
            lines.append(f"The proof could not confirm {_counted(self.unconfirmed)} of the results.")
        lines += [self._undecided_in_words(each) for each in self.undecided[:_MOST_SENTENCES]]
        if len(self.undecided) > _MOST_SENTENCES:
            lines.append(f"run.json lists all {len(self.undecided)} undecided parts.")
        reasons = list(dict.fromkeys(each.reason for each in self.undecided))
        lines += [_REASONS[reason].format(budget=self.enclosure.budget) for reason in reasons]
        if reasons == ["singular"] and not len(self.missed):
            lines.append("Everywhere else in the box, nothing is missing.")
        return lines

    def _undecided_in_words(self, part: Undecided) -> str:
        if part.community is None:
            several = f"{_counted(part.boxes, ('community', 'communities'))}, not begun"
            return f"Undecided: {several if self.enclosure.model.species else 'the whole box'}."
        community = f", in community {part.community}" if part.community else ""
        return f"Undecided{community}: {_in_words(self._sides(part.hull).items())}."

    def _sides(self, box: Interval) -> dict[str, list[float]]:
        names = [*self.enclosure.model.variable_names, self.enclosure.region.param]
        return {name: [float(lo) + 0.0, float(hi) + 0.0] for name, lo, hi in zip(names, *box, strict=False)}


def _counted(count: int, words: tuple[str, str] = ("equilibrium", "equilibria")) -> str:
    return f"{count:,} {words[count != 1]}"


def _in_words(sides: Iterable[tuple[str, list[float]]]) -> str:
    texts = [(name, f"{lo:.6g}", f"{hi:.6g}") for name, (lo, hi) in sides]
    parts = [f"{name} = {lo}" if lo == hi else f"{lo} ≤ {name} ≤ {hi}" for name, lo, hi in texts]
    return ", ".join(parts if len(parts) <= _MOST_SIDES else [*parts[: _MOST_SIDES - 2], "...", parts[-1]])
