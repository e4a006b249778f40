"""A table of results, whatever its columns."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Table:
    """Equally long columns of floats (NaN for an empty cell), integers, booleans or text, by their CSV header."""

    def __init__(self, columns: Mapping[str, NDArray[Any]]) -> None:
        self.columns = columns

    @staticmethod
    def of(before: Mapping[str, ArrayLike], user: Mapping[str, ArrayLike], after: Mapping[str, ArrayLike]) -> Table:
        """Our own columns around the user's. Where a name clashes, ours takes a trailing underscore."""

        def header(name: str) -> str:
            clashes = [other for other in user if other.rstrip("_") == name]
            return max(clashes, key=len) + "_" if clashes else name

        ours_before, ours_after = ({header(name): cells for name, cells in part.items()} for part in (before, after))
        return Table({name: np.asarray(cells) for name, cells in {**ours_before, **user, **ours_after}.items()})

    @classmethod
    def holding(cls, columns: Mapping[str, NDArray[Any]]) -> Self:
        """A table of this class with these columns as they are, whatever its constructor takes."""
        table = cls.__new__(cls)
        table.columns = columns
        return table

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

    def rows(self, chosen: Any) -> Self:
        """The rows that a mask, an index array or a slice picks."""
        return self.holding({name: cells[chosen] for name, cells in self.columns.items()})

    def widened(self, **own: ArrayLike) -> Self:
        """With further columns of our own, after all others."""
        return self.holding(Table.of({}, self.columns, own).columns)

    def extended(self, more: Self) -> Self:
        """With the rows of another table. A column of numbers that it lacks is left empty there."""
        more_columns = {name: more.columns.get(name, np.full(len(more), np.nan)) for name in self.columns}
        return self.holding({name: np.concatenate([cells, more_columns[name]]) for name, cells in self.columns.items()})
