"""A structured population as understood: what happens to an individual in each stage, and what is summed over all."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from stagebif.model.expression import Expr

_OWN = "<own "


def own(name: str) -> str:
    """The name, inside a tree, of an individual's state, stage or age. No user's name can equal it."""
    return f"{_OWN}{name}>"


def is_own(name: str) -> bool:
    return name.startswith(_OWN)


def as_written(name: str) -> str:
    return name.removeprefix(_OWN).removesuffix(">")


AGE = own("<age>")
UNNAMED = "Unnamed total"
"""The label of a total that is no definition. Tables hold it, but pictures show it only when asked."""


@dataclass(frozen=True)
class Stage:
    """Its trees name the `own` states, `AGE`, and the model's variables and parameters."""

    name: str
    growth: tuple[Expr, ...]
    mortality: Expr
    summands: tuple[Expr, ...]
    """What one individual adds to each of its population's `sums`."""
    until: Expr | None = None
    """The stage ends when this first reaches 0 from below."""


@dataclass(frozen=True)
class Population:
    name: str
    states: tuple[str, ...]
    birth: tuple[Expr, ...]
    stages: tuple[Stage, ...]
    sums: tuple[str, ...]
    """The model's variables that are summed over it: its births, its number, and then each total."""
    line: int | None = None
    mortality_line: int | None = None

    @property
    def births(self) -> str:
        return self.sums[0]

    @property
    def number(self) -> str:
        return self.sums[1]

    @property
    def trees(self) -> list[Expr]:
        rates = ((*each.growth, each.mortality, *each.summands, each.until) for each in self.stages)
        return [*self.birth, *(tree for trees in rates for tree in trees if tree)]

    def with_trees(self, trees: Iterator[Expr]) -> Population:
        """With the next of these in the place of each of its `trees`."""

        def taken(old: tuple[Expr, ...]) -> tuple[Expr, ...]:
            return tuple(next(trees) for _ in old)

        birth = taken(self.birth)
        stages = tuple(
            Stage(each.name, taken(each.growth), next(trees), taken(each.summands), each.until and next(trees))
            for each in self.stages
        )
        return replace(self, birth=birth, stages=stages)
