"""What an analysis returns: plain tables and facts, from which every file, picture and summary is made."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stagebif.model.spec import Model

Completeness: TypeAlias = Literal["proved", "searched", "incomplete"]


@dataclass(frozen=True)
class Table:
    """Equally long columns of floats (NaN for an empty cell), integers, booleans or text, by their CSV header."""

    columns: Mapping[str, NDArray[Any]]

    @classmethod
    def of(
        cls, before: Mapping[str, ArrayLike], user: Mapping[str, ArrayLike], after: Mapping[str, ArrayLike]
    ) -> Table:
        """Our own columns around the user's. Where a name clashes, ours takes a trailing underscore."""

        def header(name: str) -> str:
            clashes = [other for other in user if other.rstrip("_") == name]
            return max(clashes, key=len) + "_" if clashes else name

        ours_before, ours_after = ({header(name): cells for name, cells in part.items()} for part in (before, after))
        return cls({name: np.asarray(cells) for name, cells in {**ours_before, **user, **ours_after}.items()})

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __getitem__(self, header: str) -> NDArray[Any]:
        return self.columns[header]

    def header(self, name: str) -> str:
        """The header of one of our own columns, which a user's name may have pushed aside."""
        return max((header for header in self.columns if header.rstrip("_") == name), key=len, default=name)

    def own(self, name: str) -> NDArray[Any]:
        """One of our own columns."""
        return self.columns[self.header(name)]

    def rows(self, chosen: Any) -> Table:
        """The rows that a mask, an index array or a slice picks."""
        return Table({name: cells[chosen] for name, cells in self.columns.items()})


@dataclass(frozen=True)
class Outcome:
    """The whole answer of one analysis. docs/results.md lists the tables and details of each command."""

    command: str
    model: Model
    options: Mapping[str, Any]
    """The analysis's options as used, with every default filled in; fit for JSON."""
    tables: Mapping[str, Table]
    """By file name, less `.csv`."""
    completeness: Completeness = "searched"
    notes: tuple[str, ...] = ()
    """Sentences for the user: what was chosen for them, and what could not be computed."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Further findings, fit for JSON, such as why each curve ended."""

    @property
    def cut_short(self) -> bool:
        """Whether `--max-seconds` stopped it, so that nothing follows from what it lacks."""
        return "not_done" in self.details
