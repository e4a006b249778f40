"""A size-structured model: roach and perch, along productivity and in a plane."""

from collections import Counter
from dataclasses import replace

import yardstick
from measuring import Disagreement, table

_THRESHOLDS = 8.856902972e-6, 2.536023056e-4
_OUTCOMES = {"none", "Roach", "Roach+Perch", "Roach|Roach+Perch", ""}


def roach_perch(folder):
    command = "continue roach_perch.yaml --param Rmax --out ours"
    row = yardstick.in_yardsticks("Roach and perch by size along Rmax, with stability, to PNG", command, folder, 4, 500)
    points = table(folder / "ours/points.csv")
    found = [float(each["Rmax"]) for each in points if each["type"] == "BP"]
    counts = Counter(each["type"] for each in points)
    if counts != {"BP": 2, "LP": 1, "H": 5} or any(
        abs(a / b - 1) > 1e-8 for a, b in zip(found, _THRESHOLDS, strict=True)
    ):
        raise Disagreement(f"there are a fold, five Hopf points and thresholds at {_THRESHOLDS}, not {points}")
    yield replace(row, remark="2 BP, 1 LP, 5 H")

    command = "diagram roach_perch.yaml --x Rmax --y mb --out ours"
    row = yardstick.in_yardsticks("The same in the plane of Rmax and mb, with its regions", command, folder, 9, 500)
    if (outcomes := {each["stable"] for each in table(folder / "ours/regions.csv")}) != _OUTCOMES:
        raise Disagreement(f"the regions are {_OUTCOMES}, not {outcomes}")
    yield row
