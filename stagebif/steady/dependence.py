"""Which species need which: living on another, and facilitation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.errors import InputError
from stagebif.model.spec import Model
from stagebif.steady.problem import SteadyProblem

_SAMPLE_CELLS = 20_000  # Jacobian entries looked at, over all sampled equilibria, beyond the first few
_MORE = 0.01  # of a species


@dataclass(frozen=True)
class Pair:
    """`species` may persist only beside `helper`."""

    species: int
    helper: int
    asked: bool

    def facilitated(self, present: Bools, stable: Bools) -> bool | None:
        """From all equilibria at one parameter set: None without facilitation, else whether it is stable."""
        holds = present[:, self.species]
        if not holds.any() or not present[holds, self.helper].all():
            return None
        return bool(stable[holds].any())

    def describe(self, model: Model) -> dict[str, str | bool]:
        return {
            "species": model.species[self.species].name,
            "helper": model.species[self.helper].name,
            "asked": self.asked,
        }


def asked_pairs(model: Model, texts: Sequence[str]) -> list[Pair]:
    pairs = []
    for text in dict.fromkeys(texts):
        names = [name.strip() for name in text.split(":")]
        if len(names) != 2 or names[0] == names[1]:
            raise InputError(
                f"Facilitation '{text}' does not name two species", "Write P:Q for where P can live only beside Q"
            )
        pairs.append(Pair(model.species_index(names[0]), model.species_index(names[1]), asked=True))
    return pairs


def lives_on(problem: SteadyProblem, u: Floats, setting: Floats) -> Bools:
    """[P, Q]: whether more Q raises the growth rate of P at most of these equilibria, directly or by a food chain.

    The growth rate is that of all stages together, so food counts even if it only lets the young mature.
    """
    faces = problem.faces
    count, size = len(faces.written.species), len(faces.model.variables)
    if count < 2 or not len(u):
        return np.zeros((count, count), bool)
    sample = np.unique(np.linspace(0, len(u) - 1, 8 + _SAMPLE_CELLS // size**2).astype(int))
    sample = np.union1d(sample, np.unique(faces.numbers(faces.present(setting)), return_index=True)[1][:256])
    u, setting = u[sample], setting[sample]
    present, (rates, noise) = faces.present(setting), problem.growth_rates(u, setting)
    # Where a species lives, its stages are worth what they are to it. Elsewhere it may be the other way round.
    asked = present | ~present.any(axis=0)
    chain = np.zeros((len(faces.totals_at), len(faces.totals_at)), bool)
    for helper, place in enumerate(faces.totals_at):
        change = problem.growth_rates(u * (1 + _MORE * (np.arange(faces.size) == place)), setting)[0] - rates
        chain[:, helper] = (asked & (change > noise)).sum(axis=0) > (asked & (change < -noise)).sum(axis=0)
    np.fill_diagonal(chain, False)
    for _ in range(len(chain).bit_length()):
        chain |= chain @ chain
    return chain[:count, :count]


def with_unasked(asked: list[Pair], feeds: Bools) -> list[Pair]:
    taken = {(pair.species, pair.helper) for pair in asked}
    others = zip(*(indices.tolist() for indices in np.nonzero(~feeds & ~np.eye(len(feeds), dtype=bool))), strict=True)
    return asked + [Pair(p, q, asked=False) for p, q in others if (p, q) not in taken]
