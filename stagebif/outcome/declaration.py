"""How a table is declared: as a class whose annotations are its columns, in order.

    class RootTable(DeclaredTable, name="roots"):
        id: Own[int]
        user: UserStates
        stable: Own[bool]

A writer calls `RootTable(id=..., user=..., stable=...)` and a reader asks for `table.stable`, so mypy checks both.
A trailing underscore, as in `from_`, is no part of the header.
"""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from typing import Any, ClassVar, Generic, Self, TypeVar, dataclass_transform, get_args, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stagebif.model.spec import Model
from stagebif.outcome.table import Table

CellT = TypeVar("CellT", float, int, bool, str)
ABSENT: Any = None
"""The default of a column that a writer may leave out."""


class _Columns:
    """One column of a table, or a group of them."""

    def __init__(self, name: str, kind: type = float) -> None:
        self.name, self.kind = name, kind

    def written(self, given: Any) -> dict[str, NDArray[Any]]:
        raise NotImplementedError

    def possible(self, model: Model) -> list[str]:
        """The names that it may have for this model, before any clash."""
        raise NotImplementedError


class OwnColumn(_Columns):
    """One of our own columns. The class of its table has it as an attribute, and each table has its cells."""

    def written(self, given: ArrayLike) -> dict[str, NDArray[Any]]:
        return {self.name: np.asarray(given, self.kind)}

    def possible(self, model: Model) -> list[str]:
        return [self.name]

    def header_in(self, table: Table) -> str:
        return table.header(self.name)

    def cells_in(self, table: Table) -> NDArray[Any] | None:
        """For code that takes several kinds of table, of which only some have it."""
        return table.columns.get(table.header(self.name))


class Own(OwnColumn, Generic[CellT]):
    @overload
    def __get__(self, table: None, owner: type) -> Self: ...
    @overload
    def __get__(self, table: Table, owner: type) -> NDArray[Any]: ...
    def __get__(self, table: Table | None, owner: type) -> Any:
        return self if table is None else table.own(self.name)

    def __set__(self, table: Table, cells: ArrayLike) -> None:
        """It tells mypy what the constructor takes."""
        raise AttributeError("A table does not change")


class Maybe(OwnColumn, Generic[CellT]):
    """A column that only some runs have, or that stored results may lack. Its cells are then None."""

    @overload
    def __get__(self, table: None, owner: type) -> Self: ...
    @overload
    def __get__(self, table: Table, owner: type) -> NDArray[Any] | None: ...
    def __get__(self, table: Table | None, owner: type) -> Any:
        return self if table is None else self.cells_in(table)

    def __set__(self, table: Table, cells: ArrayLike | None) -> None:
        raise AttributeError("A table does not change")

    def written(self, given: ArrayLike | None) -> dict[str, NDArray[Any]]:
        return {} if given is None else super().written(given)


class _Group(_Columns):
    """Columns of floats, of which a writer gives a mapping."""

    def __set__(self, table: Table, columns: Mapping[str, ArrayLike]) -> None:
        raise AttributeError("A table does not change")

    def written(self, given: Mapping[str, ArrayLike]) -> dict[str, NDArray[Any]]:
        return {name: np.asarray(cells) for name, cells in given.items()}


class UserParameters(_Group):
    """The parameters that vary, under the user's names."""

    def possible(self, model: Model) -> list[str]:
        return list(model.parameter_names)


class UserStates(UserParameters):
    """The variables too, so that each row is a state."""

    def possible(self, model: Model) -> list[str]:
        through_year = Extremes("").possible(model) if model.period else []
        return [*model.parameter_names, *model.variable_names, *through_year]


class PerSpecies(_Group):
    """`NAME_SPECIES` for each species."""

    def written(self, given: Mapping[str, ArrayLike]) -> dict[str, NDArray[Any]]:
        return super().written({f"{self.name}_{species}": cells for species, cells in given.items()})

    def possible(self, model: Model) -> list[str]:
        return [f"{self.name}_{species.name}" for species in model.species]

    def headers_in(self, table: Table, model: Model) -> dict[str, str]:
        """By species."""
        return {each.name: table.header(name) for each, name in zip(model.species, self.possible(model), strict=True)}


class Extremes(_Group):
    """`X_min`, `X_max` and `X_mean` for each variable and each indexed total X, of which a writer gives three rows."""

    @staticmethod
    def headers(quantity: str) -> tuple[str, str, str]:
        return f"{quantity}_min", f"{quantity}_max", f"{quantity}_mean"

    def written(self, given: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
        named = (zip(self.headers(name), rows, strict=True) for name, rows in given.items())
        return super().written({header: cells for three in named for header, cells in three})

    def possible(self, model: Model) -> list[str]:
        names = dict.fromkeys(name for one in model.variables for name in (one.name, one.family) if name)
        return [header for name in names for header in self.headers(name)]


@dataclass_transform(kw_only_default=True, eq_default=False)
class DeclaredTable(Table):
    name: ClassVar[str]
    """That of its file, less `.csv`."""
    option: ClassVar[str]
    """The one without which no run has it, if any."""
    parts: ClassVar[Mapping[str, _Columns]] = {}
    _required: ClassVar[set[str]]

    def __init_subclass__(cls, name: str = "", option: str = "") -> None:
        cls.name, cls.option = name, option
        for field, annotation in inspect.get_annotations(cls, eval_str=True).items():
            part = annotation(field.rstrip("_"), *get_args(annotation))
            cls.parts = {**cls.parts, field: part}
            setattr(cls, field, part)
        cls._required = {field for field, part in cls.parts.items() if not isinstance(part, Maybe)}

    def __init__(self, **cells: Any) -> None:
        if wrong := (self._required - cells.keys()) | (cells.keys() - self.parts.keys()):
            raise TypeError(f"{type(self).__name__} is not declared so: {', '.join(sorted(wrong))}")
        before: dict[str, NDArray[Any]] = {}
        user, after = before.copy(), before.copy()
        for field, part in self.parts.items():
            place = user if isinstance(part, UserParameters) else after if user else before
            place |= part.written(cells.get(field))
        super().__init__(Table.of(before, user, after).columns if user else before)

    @classmethod
    def possible_columns(cls, model: Model) -> dict[str, type]:
        """Each header that it may have for this model, with the type of its cells. They are known before any work."""
        users = dict.fromkeys(model.parameter_names, float)  # a sweep can put any of them in any table
        ours: dict[str, type] = {}
        for part in cls.parts.values():
            place: dict[str, Any] = users if isinstance(part, UserParameters) else ours
            place |= dict.fromkeys(part.possible(model), part.kind)
        return {name + "_" * (name in users): kind for name, kind in ours.items()} | users


def by_name(*tables: DeclaredTable) -> dict[str, Table]:
    """As an outcome holds them."""
    return {table.name: table for table in tables}
