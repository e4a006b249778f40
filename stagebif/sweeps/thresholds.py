"""How each threshold of `continue` is spread over a sample of parameter sets."""

from __future__ import annotations

import csv
from array import array
from collections import defaultdict
from collections.abc import Iterable
from itertools import groupby

import numpy as np

from stagebif.outcome import Table
from stagebif.outcome.facts import ThresholdSpread
from stagebif.outcome.schema import PointTable
from stagebif.report.words.phrases import counted, figure

QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)
_MOST_LISTED = 12


def spreads(lines: Iterable[bytes], points: Table, param: str) -> list[ThresholdSpread]:
    """From the lines of the stacked points.csv, whose first column is the set.

    Points are the same threshold if they agree in type, community and invader, and have the same place among as
    many such points. A set in which one of two folds has left the range is thus not mixed with the others.
    """
    headers = list(points.columns)
    kinds = [each.header_in(points) for each in (PointTable.type, PointTable.community, PointTable.invader)]
    places = [headers.index(header) for header in (*kinds, *["quantity"] * ("quantity" in headers))]
    value_at = headers.index(param)
    rows = csv.reader(line.decode() for line in lines)
    next(rows)
    found: dict[tuple[tuple[str, ...], int, int], array[float]] = defaultdict(lambda: array("d"))
    for _, own in groupby(rows, lambda row: row[0]):
        alike = defaultdict(list)
        for row in own:
            alike[tuple(row[place] for place in places)].append(float(row[value_at]))
        for kind, values in alike.items():
            for rank, value in enumerate(sorted(values), 1):
                found[kind, rank, len(values)].append(value)
    spread: list[ThresholdSpread] = [
        {
            "type": kind[0],
            "community": kind[1],
            "invader": kind[2],
            "quantity": "".join(kind[3:]),
            "place": [rank, count],
            "sets": len(values),
            "quantiles": dict(zip(map(str, QUANTILES), np.quantile(values, QUANTILES).tolist(), strict=True)),
        }
        for (kind, rank, count), values in found.items()
    ]
    return sorted(spread, key=lambda each: each["quantiles"]["0.5"])


def spread_sentences(spread: list[ThresholdSpread], param: str, sets: int) -> list[str]:
    commonest = sorted(spread, key=lambda each: -each["sets"])[:_MOST_LISTED]
    sentences = [_sentence(each, param, sets) for each in spread if each in commonest]
    if len(spread) > len(commonest):
        sentences.append(f"run.json has the quantiles of {counted(len(spread) - len(commonest), 'rarer threshold')}.")
    if any(each["sets"] < sets for each in commonest):
        sentences.append("Quantiles are of the sets that have the threshold within the range, so a range can cut them.")
    return sentences


def _sentence(spread: ThresholdSpread, param: str, sets: int) -> str:
    rank, count = spread["place"]
    name = spread["type"] + f" of {spread['quantity']}" * bool(spread["quantity"])
    if spread["invader"]:
        name += f" where {spread['invader']} invades {spread['community']}"
    elif spread["community"]:
        name += f" in {spread['community']}"
    low, first, median, third, high = (figure(value, 4) for value in spread["quantiles"].values())
    return (
        f"{name}{f' ({rank} of {count})' * (count > 1)}, in {spread['sets']:,} of {counted(sets, 'set')}: "
        f"median {param} = {median}, quartiles {first} and {third}, 2.5% and 97.5% quantiles {low} and {high}."
    )
