"""The answer of `basins` in words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stagebif.outcome import BasinOutcome
from stagebif.outcome.schema import AttractorTable, TippingTable
from stagebif.report.words.blocks import Block, Column, Grid, Sentences
from stagebif.report.words.columns import numbers, state_columns, texts
from stagebif.report.words.phrases import figure, listed, no_species, percent


def attractor_names(outcome: BasinOutcome) -> dict[int, str]:
    """By id."""
    table, names = outcome.table(AttractorTable), {}
    endless = np.isnan(table[outcome.model.variable_names[0]])
    for number, kind, community, unbounded in zip(
        table.id.tolist(), texts(table.kind), texts(table.community), endless, strict=True
    ):
        kind = kind if kind != "other" else "growth without bound" if unbounded else "irregular motion"
        community = no_species(outcome.model) if community == "none" else community
        names[number] = (
            community if community and kind == "equilibrium" else f"{community} ({kind})" if community else kind
        )
    return names


def basin_blocks(outcome: BasinOutcome) -> Iterator[Block]:
    table, ranges = outcome.table(AttractorTable), outcome.details["ranges"]
    spans = listed([f"{each['variable']} from {figure(each['from'])} to {figure(each['to'])}" for each in ranges])
    held = len(ranges) < len(outcome.model.variables) and "x" in outcome.options
    start = outcome.options["start_at"]
    others = f" The other variables start at {f'equilibrium {start}' if start else 'their initial values'}." * held
    yield Sentences("", [f"Starts with {spans}.{others}"])
    columns = [
        Column("id", texts(table.id), numeric=True),
        Column("kind", texts(table.kind)),
        Column("community", texts(table.community)),
        numbers("share", table.share, percent),
        numbers("period", table.period),
        *state_columns(outcome.model, table),
    ]
    yield Grid("Attractors, with their share of the starts", columns, "attractors.csv")
    if not outcome.has(TippingTable):
        return
    tipping, title = outcome.table(TippingTable), "The nearest factors that tip each stable equilibrium"
    columns = [
        Column("id", texts(tipping.id), numeric=True),
        Column("community", texts(tipping.community)),
        Column("push", texts(tipping.push)),
        *(
            Column(
                way,
                [
                    f"{figure(factor)}, to {to}" if to else "none"
                    for factor, to in zip(factors, texts(ends), strict=True)
                ],
            )
            for way, factors, ends in (("down", tipping.down, tipping.down_to), ("up", tipping.up, tipping.up_to))
        ),
    ]
    legend = "None: no factor from 1e-9 to 1e9 does, within the bounds of the variables."
    yield (
        Grid(title, columns, "tipping.csv", legend) if len(tipping) else Sentences(title, ["No equilibrium is stable."])
    )


def basin_gist(outcome: BasinOutcome) -> str:
    return " or ".join(attractor_names(outcome).values())
