"""The answer of `diagram` in words."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from stagebif.outcome import PlaneOutcome
from stagebif.outcome.facts import plane_axes
from stagebif.outcome.schema import CurveTable, PointTable
from stagebif.report.words.blocks import Block, Grid, Sentences
from stagebif.report.words.columns import asked_pairs, text_columns, texts
from stagebif.report.words.phrases import alternatives, capitalised, counted, figure, listed, percent, stable_states
from stagebif.report.words.points import elasticities_blocks, plane_hints, points_block
from stagebif.report.words.quantities import plane_quantity_blocks


def plane_blocks(outcome: PlaneOutcome) -> Iterator[Block]:
    options, curves = outcome.options, outcome.table(CurveTable)
    kinds = Counter(kind for _, kind in dict.fromkeys(zip(texts(curves.curve), _kinds(curves), strict=True)))
    by_kind = f" ({', '.join(f'{count} {kind}' for kind, count in kinds.items())})" if kinds else ""
    regions = counted(len(outcome.details["regions"]), "region")
    window = listed([f"{axis.name} from {figure(axis.low)} to {figure(axis.high)}" for axis in plane_axes(options)])
    partial = outcome.cut_short and not outcome.details["regions"]
    rest = f"for {window}, so far" if partial else f"and {regions} for {window}"
    yield Sentences("", [capitalised(f"{counted(kinds.total(), 'curve')}{by_kind} {rest}.")])
    if kinds and (outcome.count(PointTable) or not partial):
        yield points_block(outcome, [options["x"], options["y"]])
    if partial:
        return
    yield _regions(outcome)
    yield Sentences("", plane_hints(outcome))
    yield Sentences("Facilitation", list(_facilitation(outcome)))
    yield from plane_quantity_blocks(outcome)
    yield from elasticities_blocks(outcome)


def _kinds(curves: CurveTable) -> list[str]:
    kinds = texts(curves.type)
    if curves.saddles is None:
        return kinds
    return [f"heteroclinic {kind}" if count > 1 else kind for kind, count in zip(kinds, curves.saddles, strict=True)]


def _regions(outcome: PlaneOutcome) -> Grid:
    rows = []
    for region in sorted(outcome.details["regions"], key=lambda region: -region["share"]):
        states = region["stable"], region.get("cycles")
        share = percent(region["share"])
        rows.append(
            (
                str(region["region"]),
                share,
                stable_states(outcome.model, *states),
                alternatives(*states, region.get("unreachable", ())),
            )
        )
    columns = text_columns(["region", "share", "stable", ""], rows, ["region", "share"])
    return Grid("Regions, by their share of the window as drawn", columns)


def _facilitation(outcome: PlaneOutcome) -> Iterator[str]:
    shares = dict.fromkeys(asked_pairs(outcome.options), 0.0)
    for zone in outcome.details["facilitation"]:
        pair = zone["species"], zone["helper"]
        shares[pair] = shares.get(pair, 0.0) + zone["share"]
    for (species, helper), share in shares.items():
        if share:
            yield f"{species} has an equilibrium only beside {helper} in {percent(share)} of the window."
        else:
            yield f"Nowhere in the window does {species} have an equilibrium only beside {helper}."
