"""Add to a one-parameter diagram where quantities turn or reach a level, and which stages gain from mortality."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from stagebif.analyses.branch_outcomes import branch_table
from stagebif.analyses.state_columns import variable_columns
from stagebif.arrays import Bools
from stagebif.branches.axis import Axis
from stagebif.branches.diagram import Diagram
from stagebif.branches.quantities import Marks, Trend, Watch
from stagebif.branches.system import BranchSystem
from stagebif.model.expression import named
from stagebif.model.quantities import Question
from stagebif.numerics.roots import distinct
from stagebif.numerics.special_points import with_points_apart
from stagebif.numerics.tolerances import ACCURACY
from stagebif.numerics.track import End, Track
from stagebif.outcome import LineOutcome
from stagebif.outcome.facts import Gain, QuantityTrend
from stagebif.outcome.schema import PointTable
from stagebif.point_types import PointType, codes_of
from stagebif.steady.dependence import lives_on
from stagebif.steady.mortality import dying

_WAYS = {1: "rises", -1: "falls", 0: "is constant"}
_NO_ELASTICITIES = "Elasticities are not computed for extrema and levels."
_MOST_VARIABLES, _MOST_STAGES = 60, 8  # of a model, and of a species, whose gains are told unasked


def with_quantities(
    outcomes: Sequence[LineOutcome], system: BranchSystem, diagram: Diagram, axis: Axis, questions: Sequence[Question]
) -> Iterator[LineOutcome]:
    """There is an outcome for each slice."""
    watch, problem = Watch(system, diagram.track, questions), system.problem
    marks, rows = watch.marks()
    track = with_points_apart(system, watch.with_marks(marks, rows), watch.monitors_at)
    setting, slices = system.setting_of(track.z, track.context), system.diagram_of(track.context)
    spectra = problem.spectra(track.z[:, :-1], setting)
    trends = watch.trends(track, _on_steps(track, spectra.stable))
    # Branches are numbered within their own slice.
    earlier = np.append(track.curve, 0)[np.searchsorted(slices, np.arange(len(outcomes)))] - 1
    reachable = problem.reachable(track.z[:, :-1], setting)
    branches = branch_table(problem, axis, track, track.curve - earlier[slices], setting, spectra, reachable)
    for index, outcome in enumerate(outcomes):
        own, points = system.diagram_of(rows.context) == index, outcome.table(PointTable)
        points = points.widened(quantity=np.full(len(points), ""), value=np.full(len(points), np.nan))
        numbered = replace(rows[own], curve=rows.curve[own] - earlier[index])
        points = points.extended(_point_table(watch, axis, questions, marks[own], numbered, len(points)))
        told = [
            _described(watch, trend, questions[trend.question].text, int(earlier[index]))
            for trend in trends
            if system.diagram_of(trend.rows.context)[0] == index
        ]
        notes = [_NO_ELASTICITIES] * bool(outcome.options["elasticities"] and own.any())
        outcome = outcome.with_tables(branches.rows(slices == index), points)
        yield replace(outcome, notes=(*outcome.notes, *notes), details={**outcome.details, "trends": told})


def _on_steps(track: Track, holds: Bools) -> Bools:
    """For the step from each row, what holds on the plainer of its two rows."""
    special = (track.point_type != PointType.NONE) | (track.end != End.NONE)
    return np.where(special, np.roll(holds, -1), holds)


def _point_table(
    watch: Watch, axis: Axis, questions: Sequence[Question], marks: Marks, rows: Track, before: int
) -> PointTable:
    faces = watch.system.faces
    x, p = faces.states(rows.z[:, :-1]), rows.z[:, -1]
    size = np.column_stack(
        [np.abs(x) + faces.states(faces.typical[None]), watch.system.scales(rows.z, rows.context)[:, -1]]
    )
    own, cluster = distinct(
        np.column_stack([x, p]), ACCURACY * size, marks.question * len(PointType) + marks.point_type
    )
    meeting = ["|".join(map(str, np.unique(rows.curve[cluster == each]))) for each in range(len(own))]
    order = np.lexsort((marks.question[own], p[own]))
    marks, rows, blank = marks[own[order]], rows[own[order]], np.full(len(own), np.nan)
    return PointTable(
        id=before + 1 + np.arange(len(rows)),
        type=codes_of(marks.point_type),
        user={axis.name: rows.z[:, -1], **variable_columns(faces, rows.z[:, :-1])},
        community=faces.communities(faces.present(rows.context)),
        invader=[""] * len(rows),
        branches=[meeting[each] for each in order],
        period=blank,
        l1=blank,
        quantity=[questions[each].text for each in marks.question],
        value=watch.values(rows)[np.arange(len(rows)), marks.question],
    )


def _described(watch: Watch, trend: Trend, quantity: str, earlier: int = 0) -> QuantityTrend:
    faces, rows = watch.system.faces, trend.rows
    (low, high), values = rows.z[:, -1].tolist(), watch.values(rows)[:, trend.question].tolist()
    return {
        "quantity": quantity, "community": str(faces.communities(faces.present(rows.context))[0]),
        "branch": int(rows.curve[0]) - earlier, "from": low, "to": high, "way": _WAYS[trend.way], "values": values,
    }  # fmt: skip


def with_gains(outcome: LineOutcome, system: BranchSystem, diagram: Diagram, axis: Axis) -> LineOutcome:
    """If the parameter is a death rate: where a stage rises with its own mortality, or as its predator dies less."""
    model = outcome.model
    if not model.species or len(model.variables) > _MOST_VARIABLES or not len(diagram.track):
        return outcome
    victims = dying(system.problem, axis.index, axis.low, axis.high)
    gains = list(_gains(system, diagram, victims)) if victims.any() else []
    return replace(outcome, details={**outcome.details, "gains": gains}) if gains else outcome


def _gains(system: BranchSystem, diagram: Diagram, victims: Bools) -> Iterator[Gain]:
    faces, track, model = system.faces, diagram.track, system.faces.written
    staged = np.array([len(species.stages) > 1 for species in model.species]) & ~victims
    eats = (
        lives_on(system.problem, track.z[:, :-1], diagram.setting)
        if staged.any()
        else np.zeros((len(staged),) * 2, bool)
    )
    eats &= victims[:, None] & staged
    stages = [
        (s, stage)
        for s, species in enumerate(model.species)
        if (victims[s] or eats[:, s].any()) and len(species.stages) <= _MOST_STAGES
        for stage in species.stages
    ]
    # Most branches show at a glance that no stage gains on them.
    owners, columns = np.array(stages, int).reshape(-1, 2).T
    change = np.diff(faces.states(track.z[:, :-1])[:, columns], axis=0, append=0) * np.diff(
        track.z[:, -1:], axis=0, append=0
    )
    hopeful = (change * np.where(victims[owners], 1, -1) > 0).any(axis=1) & track.linked
    hopeful &= _on_steps(track, diagram.spectra.stable_within) & faces.declared(diagram.present)[:, victims].any(axis=1)
    if not hopeful.any():
        return
    names = [model.variable_names[stage] for stage in columns]
    watch = Watch(
        system, track[np.isin(track.curve, track.curve[hopeful])], [Question(name, named(name)) for name in names]
    )
    track = watch.with_marks(*watch.marks())
    within = system.problem.spectra(track.z[:, :-1], system.setting_of(track.z, track.context)).stable_within
    for trend in watch.trends(track, _on_steps(track, within)):
        s, present = owners[trend.question], faces.declared(faces.present(trend.rows.context))[0]
        predators = [each.name for each, does in zip(model.species, eats[:, s] & present, strict=True) if does]
        if trend.way == (1 if victims[s] else -1) and (victims[s] or predators):
            yield {**_described(watch, trend, names[trend.question]), "predators": predators}
