"""What an analysis returns: plain tables and facts, from which every file, picture and summary is made."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Literal, Self, TypeAlias, TypeVar, cast

from stagebif.model.spec import Model
from stagebif.outcome import facts
from stagebif.outcome.declaration import DeclaredTable, by_name
from stagebif.outcome.table import Table

Completeness: TypeAlias = Literal["proved", "searched", "incomplete"]
Options_co = TypeVar("Options_co", bound=facts.CommonOptions, covariant=True)
Details_co = TypeVar("Details_co", bound=facts.CommonDetails, covariant=True)
T = TypeVar("T", bound=DeclaredTable)


@dataclass(frozen=True)
class Outcome(Generic[Options_co, Details_co]):
    """The whole answer of one analysis. `schema` declares its tables, and `facts` its options and details."""

    command: str
    model: Model
    options: Options_co
    """The analysis's options as used, with every default filled in; fit for JSON."""
    tables: Mapping[str, Table]
    """By file name, less `.csv`."""
    completeness: Completeness = "searched"
    notes: tuple[str, ...] = ()
    """Sentences for the user: what was chosen for them, and what could not be computed."""
    details: Details_co = field(default_factory=lambda: cast(Any, {}))
    """Further findings, fit for JSON, such as why each curve ended."""

    def table(self, declared: type[T]) -> T:
        return declared.holding(self.tables[declared.name].columns)

    def has(self, declared: type[DeclaredTable]) -> bool:
        return declared.name in self.tables

    def count(self, declared: type[DeclaredTable]) -> int:
        """The rows of a table; 0 if there is no such table."""
        return len(self.tables.get(declared.name, ()))

    def with_tables(self, *tables: DeclaredTable) -> Self:
        """With these added, or in the place of those of their names."""
        return replace(self, tables={**self.tables, **by_name(*tables)})

    @property
    def cut_short(self) -> bool:
        """Whether `--max-seconds` stopped it, so that nothing follows from what it lacks."""
        return "not_done" in self.details


SimulationOutcome: TypeAlias = Outcome[facts.SimulationOptions, facts.SimulationDetails]
EquilibriaOutcome: TypeAlias = Outcome[facts.EquilibriaOptions, facts.SearchDetails]
LineOutcome: TypeAlias = Outcome[facts.LineOptions, facts.LineDetails]
PlaneOutcome: TypeAlias = Outcome[facts.PlaneOptions, facts.PlaneDetails]
PhaseOutcome: TypeAlias = Outcome[facts.PhaseOptions, facts.PhaseDetails]
AssemblyOutcome: TypeAlias = Outcome[facts.CommonOptions, facts.CommonDetails]
BasinOutcome: TypeAlias = Outcome[facts.BasinOptions, facts.BasinDetails]
SweepOutcome: TypeAlias = Outcome[facts.SweepOptions, facts.SweepDetails]
CommonOutcome: TypeAlias = Outcome[facts.CommonOptions, facts.CommonDetails]
"""That of any command, with only what all of them have."""
OutcomeT = TypeVar("OutcomeT", bound=Outcome)
