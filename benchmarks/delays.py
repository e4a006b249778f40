"""The cycles of a delay equation."""

import math
import shlex
from dataclasses import replace

import yardstick
from measuring import HERE, Disagreement, table

_HOPF = math.acos(-1 / 4) / math.sqrt(15)


def mackey_glass(folder):
    model = shlex.quote(str(HERE / "models" / "mackey_glass.yaml"))
    command = f"continue {model} --param tau --range 0.2 1.45 --cycles --out ours"
    row = yardstick.in_yardsticks("Mackey-Glass with its cycles and their doubling, to PNG", command, folder, 4, 500)
    points = table(folder / "ours/points.csv")
    if [each["type"] for each in points] != ["H", "PD"] or abs(float(points[0]["tau"]) - _HOPF) > 1e-8:
        raise Disagreement(f"there is a Hopf point at {_HOPF} and then a doubling, not {points}")
    yield replace(row, remark="the Hopf point in closed form")
