"""The table of special points, and of how they depend on the parameters."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import cast

import numpy as np

from stagebif.kinds.choice import kind_of
from stagebif.model.spec import Model
from stagebif.outcome import CommonOutcome, LineOutcome, PlaneOutcome
from stagebif.outcome.facts import StableStates
from stagebif.outcome.schema import CurveTable, ElasticityTable, PointTable
from stagebif.point_types import REPORTED, PointType, by_saddles
from stagebif.report.words.blocks import Block, Column, Grid, Sentences
from stagebif.report.words.columns import is_web, numbers, state_columns, text_columns, texts
from stagebif.report.words.phrases import distinct_figures, figure, listed
from stagebif.report.words.terms import cycle_name, turns_in

_POINT_DIGITS = 7
_SAME_VALUE = 1e-7  # relative
_ONSETS = [kind.code for kind in (PointType.H, PointType.PD, PointType.NS)]
_STRONGEST = 5  # parameters named for each point


def points_block(outcome: CommonOutcome, axes: Sequence[str]) -> Block:
    points = outcome.table(PointTable)
    if not len(points):
        return Sentences("Special points", ["None found."])
    if is_web(outcome.model) and len(axes) == 1:  # those at which the outcome changes come first
        ends = [interval["to"] for interval in cast(LineOutcome, outcome).details["intervals"]]
        changing = np.isclose(points[axes[0]][:, None], ends, rtol=_SAME_VALUE, atol=0).any(axis=1)
        points = points.rows(np.argsort(~changing, kind="stable"))
    kinds = texts(points.type)
    columns = [
        Column("id", texts(points.id), numeric=True),
        Column("type", kinds),
        *(numbers(name, points[name], distinct_figures(points[name], _POINT_DIGITS)) for name in axes),
        Column("community", texts(points.community), spare=is_web(outcome.model)),
        Column("remark", _remarks(outcome.model, points, axes)),
        *state_columns(outcome.model, points),
    ]
    named = (by_saddles(kind, points.saddles) for kind in REPORTED if kind.code in kinds)
    legend = ", ".join(f"{kind}: {kind.meaning}" for kind in named)
    return Grid("Special points", columns, "points.csv", legend and legend + ".")


def line_hints(outcome: LineOutcome) -> list[str]:
    return _cycles_hints(outcome, outcome.details["intervals"], _hopf_hints(outcome), in_plane=False)


def plane_hints(outcome: PlaneOutcome) -> list[str]:
    return _cycles_hints(outcome, outcome.details["regions"], _hopf_curve_hints(outcome), in_plane=True)


def _cycles_hints(
    outcome: LineOutcome | PlaneOutcome, parts: Sequence[StableStates], beyond: Iterable[str], in_plane: bool
) -> list[str]:
    """Where cycles were not looked for, and may change the answer. `beyond` are the hints at Hopf points."""
    if outcome.cut_short:
        return []
    if outcome.options.get("stable_only"):
        lacking = any(not part["stable"] for part in parts)
        return ["Where no equilibrium is stable, a cycle may be: `simulate` there to see."] * lacking
    model = outcome.model
    monotone = len(model.variables) == 1 and not (model.discrete or model.events or model.past)
    if monotone or any("cycles" in part for part in parts) or "sinks" in outcome.details:
        return []
    hints = list(dict.fromkeys(beyond))
    if any(len(part["stable"]) == len(part.get("unreachable", ())) for part in parts):
        hints.append("Where no equilibrium is stable, a cycle may be")
    kind = kind_of(model)
    offered = "--cycles" in kind.offers and (kind.cycles_in_planes or not in_plane)
    return [f"{hint}: {'add --cycles' if offered else '`simulate` there'} to see." for hint in hints]


def _hopf_hints(outcome: LineOutcome) -> Iterator[str]:
    """For the Hopf points beyond which something else is stable, so that the table of intervals looks like the end."""
    points, name = outcome.table(PointTable), outcome.options["param"]
    hopfs = points.rows(np.isin(points.type, _ONSETS))
    for left, right in pairwise(outcome.details["intervals"]):
        fewer = min(left["stable"], right["stable"], key=len)
        staying = {species for community in fewer for species in community.split("+")}
        for value, kind, community in zip(hopfs[name].tolist(), texts(hopfs.type), texts(hopfs.community), strict=True):
            if fewer and math.isclose(value, left["to"], rel_tol=_SAME_VALUE):
                place = f"the {PointType[kind].label} at {name} = {figure(value)}"
                if community and (lost := [each for each in community.split("+") if each not in staying]):
                    yield f"Beyond {place}, {listed(lost)} may live on cycles"
                else:
                    yield f"Beyond {place}, a cycle may be stable too"


def _hopf_curve_hints(outcome: PlaneOutcome) -> Iterator[str]:
    curves = outcome.table(CurveTable)
    hopfs = curves.rows(np.isin(curves.type, _ONSETS) & curves.boundary)
    for kind, community in zip(texts(hopfs.type), texts(hopfs.community), strict=True):
        who = f"{community} may live on cycles" if community not in ("", "none") else "a cycle may be stable"
        curve = PointType[kind].stroke.label or PointType[kind].label
        yield f"Beyond a {curve} curve {who}, whatever else is stable there"


def _remarks(model: Model, points: PointTable, axes: Sequence[str]) -> list[str]:
    def remark(kind: str, invader: str, period: float, l1: float, saddles: float, *values: float) -> str:
        onset = "supercritical" if l1 < 0 else "subcritical" if l1 > 0 else ""
        place = dict(zip(axes, values, strict=True))
        length = f"period {figure(period)}" if np.isfinite(period) and not turns_in(model, period, place) else ""
        parts = [
            invader and f"invasion threshold of {invader.replace('|', ' and ')}",
            onset if kind in _ONSETS else "",
            length or cycle_name(model, period, place),
            f"heteroclinic, through {saddles:.0f} saddles" if saddles > 1 else "",
        ]
        return ", ".join(filter(None, parts))

    saddles = np.zeros(len(points)) if points.saddles is None else points.saddles
    cells = texts(points.type), texts(points.invader), points.period, points.l1, saddles, *(points[x] for x in axes)
    remarks = [remark(*row) for row in zip(*cells, strict=True)]
    if points.quantity is None or points.value is None:
        return remarks
    asked = zip(texts(points.quantity), points.value, remarks, strict=True)
    return [f"{quantity} = {figure(value, _POINT_DIGITS)}" if quantity else other for quantity, value, other in asked]


def elasticities_blocks(outcome: LineOutcome | PlaneOutcome) -> Iterator[Block]:
    """For each point, the parameters that move it most."""
    if not outcome.has(ElasticityTable):
        return
    table = outcome.table(ElasticityTable)
    strongest: dict[tuple[str, ...], list[str]] = {}
    keys = list(zip(texts(table.id), texts(table.type), texts(table.of_), strict=True))
    parameters, elasticities = texts(table.parameter), table.elasticity
    for key in keys:
        strongest[key] = []
    for row in np.argsort(-np.abs(elasticities), kind="stable"):
        if abs(elasticities[row]) > 0:
            strongest[keys[row]].append(f"{parameters[row]} {elasticities[row]:+.3g}")
    rows = [(*key, ", ".join(ranked[:_STRONGEST]) or "none") for key, ranked in strongest.items()]
    yield Grid(
        "Elasticities",
        text_columns(["id", "type", "of", "largest elasticities"], rows, numeric=["id"]),
        "elasticities.csv",
        "An elasticity is the percentage by which the point moves when a parameter rises by 1%."
        + " Points on cycles have none." * outcome.options["cycles"],
    )
