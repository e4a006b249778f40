"""One record for each command, of how its outcome is told and shown. Nothing else in a report asks for the command.

Painters and charts are named, not imported, so that matplotlib and plotly load only when something is drawn.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from stagebif.errors import InputError
from stagebif.outcome import CommonOutcome, Outcome, SimulationOutcome, schema
from stagebif.outcome.cohorts import CohortTable
from stagebif.outcome.declaration import DeclaredTable, by_name
from stagebif.outcome.facts import line_axis, plane_axes
from stagebif.outcome.table import Table
from stagebif.report import findings, zeros
from stagebif.report.words.basins import basin_blocks, basin_gist
from stagebif.report.words.blocks import Block
from stagebif.report.words.line import line_blocks
from stagebif.report.words.plane import plane_blocks
from stagebif.report.words.states import assembly_blocks, equilibria_blocks, trajectory_blocks

Tables = tuple[type[DeclaredTable], ...]


def _nothing(outcome: CommonOutcome) -> tuple[()]:
    return ()


class FurtherPicture(NamedTuple):
    name: str
    """Of its file, and of its painter."""
    table: type[DeclaredTable]
    """What it draws."""
    unasked: bool = True
    """It is saved whenever that table has rows. Otherwise only a study's panel shows it."""


class Digest(NamedTuple):
    """What a sweep makes of each set's outcome."""

    gist: Callable[[Outcome], str]
    drawn: Tables
    """The first of these that is there is drawn against the parameters."""
    findings: Callable[[Outcome], Iterable[DeclaredTable]] = _nothing
    """Further tables, from the details. A study can measure them too."""


class PanelShape(NamedTuple):
    """How the picture sits among the panels of a study's figure."""

    square: bool = False
    narrow: bool = False
    """Alone, it takes a column and not a page."""
    legend_beside: bool = False
    """If it is alone."""
    series: bool = False
    """Its quantities are told apart by colour, and get a key in the panel."""
    events: bool = False
    """It names events above its frame."""


PLAIN_PANEL = PanelShape()


@dataclass(frozen=True, kw_only=True)
class Presentation:
    tables: Tables
    """Those that are always written, the main one first."""
    further_tables: Tables = ()
    """All others that it may give, with those of the digest."""
    words: Callable[[Outcome], Iterable[Block]] = _nothing
    cleaned: Callable[[Outcome], Outcome] = lambda outcome: outcome
    """With rounding errors as 0, for words."""
    searches: bool = True
    """Its answer could lack something even if nothing failed, so its completeness is always told."""
    varied: Callable[[Outcome], Collection[str]] = _nothing
    """The parameters that are columns of its tables."""
    painter: str
    """A module of `pictures`, with `figure(scene) -> Figure` and `panel(ax, scene) -> None`."""
    pictures: tuple[FurtherPicture, ...] = ()
    chart: str = ""
    """`module.function` within `html`. Without one, the page has only the pictures."""
    panel: PanelShape = PLAIN_PANEL
    digest: Digest | None = None
    """None for a sweep itself."""

    @property
    def declared(self) -> dict[str, type[DeclaredTable]]:
        """Every table that it may give, by name."""
        return {table.name: table for table in (*self.tables, *self.further_tables)}


def _changed_in_time(outcome: SimulationOutcome) -> set[str]:
    table = outcome.table(schema.TrajectoryTable)
    ours = (schema.TrajectoryTable.t, schema.TrajectoryTable.replicate)
    return set(table.columns) - {column.header_in(table) for column in ours}


_ELASTICITIES = FurtherPicture("elasticities", schema.ElasticityTable)

PRESENTATIONS = {
    "simulate": Presentation(
        tables=(schema.TrajectoryTable,),
        further_tables=(schema.FinalTable, schema.InvasionTable, schema.BranchTable, schema.PointTable),
        pictures=(FurtherPicture("ramp", schema.BranchTable),),
        words=trajectory_blocks,
        searches=False,
        varied=_changed_in_time,
        painter="trajectory",
        chart="states.trajectory_chart",
        panel=PanelShape(series=True, events=True),
        digest=Digest(findings.invasion_gist, (schema.InvasionTable, schema.FinalTable), findings.of_simulation),
    ),
    "equilibria": Presentation(
        tables=(schema.EquilibriumTable, schema.EigenvalueTable),
        further_tables=(schema.YearTable, CohortTable),
        pictures=(FurtherPicture("year", schema.YearTable), FurtherPicture("cohorts", CohortTable)),
        words=equilibria_blocks,
        cleaned=zeros.clean_equilibria,
        painter="equilibria",
        chart="states.equilibria_chart",
        digest=Digest(findings.equilibria_gist, (schema.EquilibriumTable,)),
    ),
    "continue": Presentation(
        tables=(schema.BranchTable, schema.PointTable),
        further_tables=(
            schema.IntervalTable,
            schema.PersistenceTable,
            schema.FacilitationTable,
            schema.CycleTable,
            schema.OrbitTable,
            schema.ElasticityTable,
            schema.MaximaTable,
            schema.LyapunovTable,
        ),
        words=line_blocks,
        cleaned=zeros.clean_line,
        varied=lambda outcome: [line_axis(outcome.options).name],
        painter="branches",
        pictures=(
            FurtherPicture("orbits", schema.OrbitTable),
            FurtherPicture("orbit_diagram", schema.MaximaTable),
            _ELASTICITIES,
            FurtherPicture("stability", schema.BranchTable, unasked=False),
            FurtherPicture("period", schema.CycleTable, unasked=False),
        ),
        chart="line.chart",
        panel=PanelShape(series=True),
        digest=Digest(findings.line_gist, (schema.PointTable,), findings.of_line),
    ),
    "diagram": Presentation(
        tables=(schema.RegionTable, schema.CurveTable, schema.PointTable),
        further_tables=(schema.ShareTable, schema.ZoneTable, schema.ValueTable, schema.ElasticityTable),
        words=plane_blocks,
        cleaned=zeros.clean_plane,
        varied=lambda outcome: [axis.name for axis in plane_axes(outcome.options)],
        painter="plane",
        pictures=(_ELASTICITIES,),
        chart="plane.chart",
        panel=PanelShape(square=True, legend_beside=True),
        digest=Digest(findings.plane_gist, (schema.ShareTable,), findings.of_plane),
    ),
    "phase": Presentation(
        tables=(
            schema.EquilibriumTable,
            schema.NullclineTable,
            schema.InterceptTable,
            schema.FlowTable,
            schema.SectorTable,
            schema.PathTable,
            schema.SeparatrixTable,
            schema.ClosedOrbitTable,
        ),
        painter="phase",
        panel=PanelShape(square=True, narrow=True),
        digest=Digest(findings.equilibria_gist, (schema.EquilibriumTable,)),
    ),
    "assembly": Presentation(
        tables=(schema.TransitionTable, schema.StateTable),
        words=assembly_blocks,
        painter="assembly",
        panel=PanelShape(square=True),
        digest=Digest(findings.assembly_gist, (schema.StateTable,)),
    ),
    "basins": Presentation(
        tables=(schema.AttractorTable, schema.BasinTable, schema.MotionTable),
        further_tables=(schema.TippingTable,),
        words=basin_blocks,
        painter="basins",
        panel=PanelShape(square=True, narrow=True),
        digest=Digest(basin_gist, (schema.AttractorTable,)),
    ),
    "sweep": Presentation(tables=(schema.SetTable,), painter="sweep"),
}


def presentation_of(command: str) -> Presentation:
    if command not in PRESENTATIONS:
        raise InputError(f"This release cannot show the results of '{command}'", "Upgrade stagebif")
    return PRESENTATIONS[command]


def with_findings(outcome: CommonOutcome) -> dict[str, Table]:
    """Its tables, and what its details say in a form that can be stacked or measured."""
    digest = presentation_of(outcome.command).digest
    return {**outcome.tables, **by_name(*(digest.findings(outcome) if digest else ()))}


def digest_of(command: str) -> Digest:
    """Of an analysis."""
    digest = presentation_of(command).digest
    assert digest is not None
    return digest
