"""Traced one-parameter diagrams as outcomes: their tables, details and notes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from stagebif.analyses.remarks import SLIDING, UNREACHABLE, sink_notes, sinks, size_notes, total_notes
from stagebif.analyses.state_columns import solution_columns, stability_columns, variable_columns
from stagebif.arrays import Bools, Floats, Ints
from stagebif.branches.axis import Axis
from stagebif.branches.diagram import Diagram
from stagebif.branches.finder import Branches
from stagebif.branches.intervals import describe, intervals_of
from stagebif.gaps import Gap, Reason, sentences
from stagebif.model.spec import Model
from stagebif.numerics.track import End, Track
from stagebif.outcome import Completeness, LineOutcome, Outcome
from stagebif.outcome.declaration import by_name
from stagebif.outcome.facts import LineDetails, LineOptions
from stagebif.outcome.schema import BranchTable, PointTable
from stagebif.point_types import PointType, codes_of
from stagebif.steady.dependence import Pair, lives_on, with_unasked
from stagebif.steady.problem import ONSETS, SteadyProblem, onsets_at
from stagebif.steady.spectra import Spectra

_NEUTRAL = "Some equilibria are neutral: an eigenvalue has real part 0 and none is above. They are not called stable."
_SPIRAL = (
    "At a KINK point a spiral across a kink turns outwards. That place is found by simulation, and is good only to "
    "two or three digits."
)
_AT_PARAMETER_BOUND = 1e-4  # share of the range
_GAP_CUTS = (np.arange(12) + 0.47) / 12
_NEUTRAL_STEPS = 8  # fewer are rounding, beside a special point or on the way to infinity


def outcomes_of(
    models: Sequence[Model],
    branches: Branches,
    diagram: Diagram,
    axis: Axis,
    asked: list[Pair],
    options: LineOptions,
) -> Iterator[LineOutcome]:
    """One for each slice, which has the parameter values of its model."""
    problem, track = branches.system.problem, diagram.track
    faces = problem.faces
    # Who needs whom cannot be told from the stable equilibria alone.
    count = len(faces.written.species)
    feeds = (
        np.ones((count, count), bool)
        if options.get("stable_only")
        else lives_on(problem, track.z[:, :-1], diagram.setting)
    )
    pairs = with_unasked(asked, feeds)
    # Branches and points are numbered within their own slice.
    numbers = track.curve - track.curve[np.searchsorted(diagram.slice, diagram.slice)] + 1
    rows = branch_table(problem, axis, track, numbers, diagram.setting, diagram.spectra, diagram.reachable)
    points = _point_table(problem, axis, diagram, numbers)
    neutral = diagram.spectra.neutral & np.roll(diagram.spectra.neutral, -1) & track.linked
    plain = (track.point_type == PointType.NONE) & (track.end == End.NONE)
    spiral = diagram.spectra.undecided & (track.point_type == PointType.KINK) & track.linked & np.roll(track.linked, 1)
    undecided = diagram.spectra.undecided & plain & ~np.roll(spiral, 1) & ~np.roll(spiral, -1)
    sliding = diagram.spectra.sliding
    owners = diagram.slice, diagram.slice[diagram.points.row], np.repeat(diagram.slice[track.firsts], 2)

    for index, model in enumerate(models):
        own_rows, own_points, own_ends = (slice(*np.searchsorted(owner, [index, index + 1])) for owner in owners)
        intervals = intervals_of(diagram, axis, index) if branches.whole else []
        details = cast(LineDetails, describe(model, intervals, pairs, feeds))
        ends = enumerate(zip(diagram.ends[own_ends][::2], diagram.ends[own_ends][1::2], strict=True), 1)
        details["ends"] = [{"branch": number, "start": start, "end": end} for number, (start, end) in ends]
        details["audit"] = dict(zip(("values", "equilibria", "missed"), branches.audit[index].tolist(), strict=True))
        details["verifier"] = branches.verification.describe(index)
        if idle := sinks(faces, own_rows.stop > own_rows.start):
            details["sinks"] = idle
        gaps = [*branches.gaps.get(index, []), *[Gap(Reason.UNDECIDED)] * bool(undecided[own_rows].any())]
        gaps += problem.gaps(branches.slices.at(np.full(len(_GAP_CUTS), index), _GAP_CUTS))
        scope = [*total_notes(faces, model), *size_notes(problem, "Branches that meet no other"), *sink_notes(idle)]
        remarks = {
            _NEUTRAL: neutral[own_rows].sum() > _NEUTRAL_STEPS,
            _SPIRAL: spiral[own_rows].any(),
            SLIDING: (sliding & plain)[own_rows].any(),
            UNREACHABLE: any("unreachable" in interval for interval in details["intervals"]),
        }
        notes = [axis.note, *scope, *sentences(gaps), *branches.verification.notes(index)]
        notes.append(_edge_note(track[own_rows], axis))
        notes += [note for note, holds in remarks.items() if holds]
        tables = by_name(rows.rows(own_rows), points.rows(own_points))
        completeness: Completeness = "incomplete" if gaps else "searched"
        yield Outcome("continue", model, options, tables, completeness, tuple(filter(None, notes)), details)


def branch_table(
    problem: SteadyProblem, axis: Axis, track: Track, numbers: Ints, setting: Floats, spectra: Spectra, reachable: Bools
) -> BranchTable:
    faces, rightmost = problem.faces, problem.reported(spectra.rightmost, setting)
    return BranchTable(
        branch=numbers,
        user={axis.name: track.z[:, -1], **solution_columns(problem, track.z[:, :-1], setting)},
        **stability_columns(faces, setting, spectra),
        eigenvalue_real=rightmost.real,
        eigenvalue_imag=np.abs(rightmost.imag),
        point=codes_of(track.point_type),
        reachable=reachable,
    )


def _edge_note(rows: Track, axis: Axis) -> str:
    values = rows.z[(rows.end == End.DOMAIN) & (rows.point_type == PointType.NONE), -1]
    inner = axis.inside(values, _AT_PARAMETER_BOUND)
    if places := ", ".join(dict.fromkeys(f"{value:.5g}" for value in np.sort(values[inner]))):
        return (
            f"A branch was followed as far as {axis.name} = {places}, just short of the edge of the domain of the "
            "equations. Its exact end was not located."
        )
    return ""


def _point_table(problem: SteadyProblem, axis: Axis, diagram: Diagram, numbers: Ints) -> PointTable:
    faces, points = problem.faces, diagram.points
    rows = diagram.track[points.row]
    setting, within = diagram.setting[points.row], diagram.spectra.within[points.row]
    onset = onsets_at(problem, rows.z[:, :-1], setting, within, np.isin(rows.point_type, ONSETS))
    owner = diagram.slice[points.row]
    return PointTable(
        id=np.arange(1, len(rows) + 1) - np.searchsorted(owner, owner),
        type=codes_of(rows.point_type),
        user={axis.name: rows.z[:, -1], **variable_columns(faces, rows.z[:, :-1])},
        community=faces.communities(points.present),
        invader=faces.species_names(points.invaders),
        branches=["|".join(map(str, sorted(set(numbers[at].tolist())))) for at in points.rows],
        period=onset.period,
        l1=onset.l1,
        angle=onset.angle if problem.has_multipliers else None,
    )
