"""The complete diagram in the plane of two parameters."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import cast

import numpy as np

from stagebif.analyses.plane_quantities import with_quantity_curves, with_values
from stagebif.analyses.plane_tables import curve_table, ends_of, number_curves, point_table
from stagebif.analyses.quantity_options import quantity_options
from stagebif.analyses.remarks import SLIDING, UNREACHABLE, sink_notes, sinks, total_notes
from stagebif.analyses.webs import pointing, require_without_unstable, shortcut
from stagebif.analyses.work import Work, at_once
from stagebif.branches.axis import chosen_axis
from stagebif.branches.stable import StableBranches
from stagebif.errors import InputError
from stagebif.gaps import sentences
from stagebif.kinds.choice import kind_of
from stagebif.model.quantities import quantity_in, read_questions
from stagebif.model.spec import Model
from stagebif.outcome import Completeness, Outcome, PlaneOutcome
from stagebif.outcome.declaration import by_name
from stagebif.outcome.facts import HelpedShare, PlaneDetails, PlaneOptions, SpeciesPair, StableRegion
from stagebif.outcome.outlines import region_table, zone_table
from stagebif.outcome.schema import ZoneTable
from stagebif.plane.cells import Polygon
from stagebif.plane.curve import MOST_VARIABLES, Window
from stagebif.plane.points import merged_points
from stagebif.plane.regions import Regions, label_regions
from stagebif.plane.tracing import Curves
from stagebif.progress import Progress, cut_short, out_of_time, stages
from stagebif.steady.dependence import Pair, asked_pairs, lives_on, with_unasked

_MANY_CURVES = 48  # beyond, cutting the plane along the curves of unstable equilibria too makes thousands of cells


def prepare(
    model: Model,
    x: str,
    y: str,
    *,
    x_range: Sequence[float] | None = None,
    y_range: Sequence[float] | None = None,
    log_x: bool | None = None,
    log_y: bool | None = None,
    cycles: bool = False,
    facilitation: Sequence[str] = (),
    elasticities: bool = False,
    extrema: Sequence[str] = (),
    levels: Sequence[str] = (),
    show: Sequence[str] = (),
    stable_only: bool = False,
) -> Work[PlaneOutcome]:
    if stable_only:
        require_without_unstable(facilitation=facilitation, cycles=cycles)
    window = Window(chosen_axis(model, x, x_range, log_x), chosen_axis(model, y, y_range, log_y))
    asked = asked_pairs(model, facilitation)
    _check(model, window)
    kind_of(model).check(model, {axis.name: (axis.low, axis.high) for axis in (window.x, window.y)})
    options: PlaneOptions = {
        "x": window.x.name, "x_range": [window.x.low, window.x.high], "log_x": window.x.log,
        "y": window.y.name, "y_range": [window.y.low, window.y.high], "log_y": window.y.log,
        "cycles": cycles, "facilitation": list(facilitation), "elasticities": elasticities,
    }  # fmt: skip
    if stable_only:
        options["stable_only"] = True
    options.update(quantity_options(model, extrema, levels, show))
    return partial(run, model, window, asked, options)


plane = at_once(prepare)


@np.errstate(all="ignore")
def run(model: Model, window: Window, asked: list[Pair], options: PlaneOptions, progress: Progress) -> PlaneOutcome:
    """Every fold, Hopf and invasion curve in the window, their special points, and the regions between them."""
    cycles, elasticities = options["cycles"], options["elasticities"]
    kind = kind_of(model)
    problem = kind.steady(model, {axis.name: (axis.low, axis.high) for axis in (window.x, window.y)}, whole=True)
    steady, cycling = stages(progress, 1, 9 * cycles)
    stable_only = options.get("stable_only", False)
    curves = Curves(problem, kind.onset_curves, window, stable_only).complete(pointing(steady, model, stable_only))
    cut_short("the search for curves")
    samples, notes = curves.slices.samples, [window.x.note, window.y.note, *total_notes(problem.faces, model)]
    pairs = [] if stable_only else with_unasked(asked, lives_on(problem, samples.u, samples.setting))
    notes.append(curves.slices.search.scope if isinstance(curves.slices, StableBranches) else shortcut(model, False))
    if curves.count > _MANY_CURVES and pairs != asked:
        pairs = asked
        notes.append("With so many curves, facilitation is looked for only between the pairs given to --facilitation.")
    labelled = label_regions(curves, pairs, steady)
    cut_short("the regions, and what is stable in them")
    regions = labelled.by(lambda label: label.stable)
    outlines = [polygon for _, polygon in regions]
    zone_tables, shaded, shares = _facilitation(model, window, labelled, pairs)
    steady("Labelling and auditing regions", 1)

    numbered, points = number_curves(curves, outlines, shaded), merged_points(curves)
    ends, unfinished = ends_of(numbered)
    areas = [StableRegion(region=i, stable=list(names), share=each.area) for i, (names, each) in enumerate(regions, 1)]
    for area, outline in zip(areas, outlines, strict=True):
        if cut_off := labelled.unreachable(outline):
            area["unreachable"] = cut_off
    tables = by_name(
        curve_table(curves, numbered),
        point_table(curves, points, numbered),
        region_table(window, outlines, areas),
        *zone_tables,
    )
    audit, verifier = {"points": labelled.probes}, curves.verification.describe()
    details = PlaneDetails(ends=ends, regions=areas, facilitation=shares, audit=audit, verifier=verifier)
    if idle := sinks(problem.faces, len(curves.slices.track) > 0):
        details["sinks"] = idle
    unfollowed, unstarted = curves.unfollowed()
    notes += [*sink_notes(idle), *unstarted, *curves.verification.notes()]
    notes += [UNREACHABLE] * any("unreachable" in area for area in areas)
    notes += [SLIDING] * bool(
        curves.slices.system.face.switch_count and curves.slices.special.spectra(curves.slices.track).sliding.any()
    )
    gaps = list(dict.fromkeys([*curves.gaps, *unfollowed, *unfinished, *labelled.gaps, *curves.verification.gaps()]))
    completeness: Completeness = "incomplete" if gaps else "searched"
    outcome = Outcome(
        "diagram", model, options, tables, completeness, (*filter(None, notes), *sentences(gaps)), details
    )
    if elasticities and not out_of_time("the elasticities"):
        from stagebif.analyses.elasticity import with_plane_elasticities

        outcome = with_plane_elasticities(outcome, curves, points)
    if cycles and not out_of_time("the cycles"):
        outcome = kind.with_plane_cycles(outcome, curves, regions, cycling)
    questions = read_questions(model, options.get("extrema", ()), options.get("levels", ()))
    if questions and not out_of_time("the curves of extrema and levels"):
        outcome = with_quantity_curves(outcome, curves, questions)
    if "show" in options and not out_of_time("the values over the plane"):
        outcome = with_values(outcome, curves, regions, {text: quantity_in(model, text) for text in options["show"]})
    return outcome


def _check(model: Model, window: Window) -> None:
    if window.x.index == window.y.index:
        raise InputError(f"Both axes are '{window.x.name}'", "Name two different parameters, or leave out --y")
    if len(model.variables) > MOST_VARIABLES:
        raise InputError(
            f"A two-parameter diagram takes up to {MOST_VARIABLES} variables, and this has {len(model.variables)}",
            "Use a smaller size, or sweep `continue` over the second parameter",
            model.file,
        )


def _facilitation(
    model: Model, window: Window, labelled: Regions, pairs: list[Pair]
) -> tuple[list[ZoneTable], list[Polygon], list[HelpedShare]]:
    """The table and the polygons of the pairs that were asked for, and every pair's share of the window."""
    shaded, shares = list[tuple[SpeciesPair, bool, Polygon]](), list[HelpedShare]()
    for index, pair in enumerate(pairs):
        zones, names = labelled.zones(index), cast(SpeciesPair, pair.describe(model))
        if zones or (pair.asked and labelled.cells):
            shares.append({**names, "share": sum(polygon.area for _, polygon in zones)})
        shaded += [(names, stable, polygon) for stable, polygon in zones if pair.asked]
    tables = [zone_table(window, shaded)] if any(pair.asked for pair in pairs) else []
    return tables, [polygon for *_, polygon in shaded], shares
