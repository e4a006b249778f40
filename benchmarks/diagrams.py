"""Whole commands in one parameter."""

from dataclasses import replace

import auto
import yardstick
from measuring import Disagreement, Row, in_turn, require_same_points, same_points, shell, stagebif, table

_FACILITATION = f"--param delta --range {yardstick.LOW} {yardstick.HIGH}"
_SETS, _CORES, _NU = 1000, 2, (0.1, 0.2)
_LEAST_AGREEMENT = 0.98  # with one step size for all sets, AUTO may step over a close pair of points


def start_up(folder):
    yield yardstick.in_yardsticks("`stagebif --help`", "--help", folder, 0.15)


def facilitation(folder):
    command = f"continue facilitation.yaml {_FACILITATION} --out ours"
    row = yardstick.in_yardsticks("The facilitation diagram, from model file to PNG", command, folder, 1, repeats=5)
    ours = [(point["type"], float(point["delta"])) for point in table(folder / "ours/points.csv")]
    yield replace(row, remark=require_same_points(ours, yardstick.points(folder / "b.main")))


def model1(folder):
    yield yardstick.in_yardsticks(
        "Model I in dPA, to PNG", "continue model1.yaml --param dPA --out ours", folder, 1.3, 300
    )


def sweep(folder):
    values = [_NU[0] + (_NU[1] - _NU[0]) * place / (_SETS - 1) for place in range(_SETS)]
    for core in range(_CORES):
        runs = [yardstick.runs(values[place], f".{place}", "../model.exe") for place in range(core, _SETS, _CORES)]
        (folder / str(core)).mkdir()
        (folder / str(core) / "runs.sh").write_text("".join(runs))
    theirs = auto.build("facilitation") + "".join(f"(cd {core}; sh -e runs.sh) &\n" for core in range(_CORES)) + "wait"
    ours = "rm -rf ours\n" + stagebif(
        f"sweep facilitation.yaml --vary nu={_NU[0]}:{_NU[1]}:{_SETS} --jobs {_CORES} --no-plot --out ours "
        f"-- continue {_FACILITATION}"
    )
    costs = in_turn(lambda: shell(ours, folder, True), lambda: shell(theirs, folder), 2)
    found = [[] for _ in values]
    for point in table(folder / "ours/points.csv"):
        place = round((float(point["nu"]) - _NU[0]) / (_NU[1] - _NU[0]) * (_SETS - 1))
        found[place].append((point["type"], float(point["delta"])))
    agreeing = sum(
        same_points(points, yardstick.points(folder / str(place % _CORES) / f"b.main.{place}"))
        for place, points in enumerate(found)
    )
    if agreeing < _LEAST_AGREEMENT * _SETS:
        raise Disagreement(f"only {agreeing} of {_SETS} diagrams have the same points")
    yield Row(
        f"{_SETS:,} diagrams in a sweep, on {_CORES} cores", "AUTO", *costs, 1, costs[0][0].megabytes,
        remark=f"the same points in {agreeing:,}",
    )  # fmt: skip
