"""The jobs that people wait for: chaos, stiff cycles, long simulations, many species and the first compilation."""

import shlex
from dataclasses import replace

import yardstick
from measuring import (
    HERE,
    Disagreement,
    Row,
    python,
    require_count,
    same_points,
    scripts_in_turn,
    shell,
    stagebif,
    table,
)

_REPEATS = 2
_FOOD_CHAIN = "continue hastings_powell.yaml --param b1"


def _model(name):
    return shlex.quote(str(HERE / "models" / f"{name}.yaml"))


def _timed(work, command, folder, target=6, most_megabytes=500):
    return yardstick.in_yardsticks(work, f"{command} --out ours", folder, target, most_megabytes, _REPEATS)


def _once(work, script, folder, target, most_megabytes):
    ours, unit = shell(script, folder, memory=True), shell(yardstick.script(), folder)
    return Row(work, "yardstick", [ours], [unit], target and target(unit), ours.megabytes, most_megabytes)


def _points(folder, parameter):
    return [(row["type"], float(row[parameter])) for row in table(folder / "ours/points.csv")]


def first_compilation(folder):
    script = "NUMBA_CACHE_DIR=empty " + stagebif("continue rosenzweig_macarthur.yaml --param K --cycles --out ours")
    yield _once("The first cycles after installing", script, folder, lambda unit: 20 / unit.wall, None)


def chaos(folder):
    row = _timed("The Hastings-Powell cycles in b1", f"{_FOOD_CHAIN} --cycles", folder)
    points = _points(folder, "b1")
    if not same_points(points[:2], [("H", 2.113787), ("PD", 2.290883)], 1e-6):
        raise Disagreement(f"the first points are {points[:2]}")
    families = {each["branch"] for each in table(folder / "ours/cycles.csv")}
    yield replace(row, remark=f"{len(families)} families, {len(points)} points")


def stiff_cycles(folder):
    for name, model, parameter, bounds, types in (
        ("the Oregonator", "oregonator", "f", "0.1 3", ["H", "H", "LPC", "LPC"]),
        ("a circadian clock of 9 variables", "circadian", "deltaR", "0.01 5 --log", ["H", "LPC"]),
    ):
        command = f"continue {_model(model)} --param {parameter} --range {bounds} --cycles"
        row = _timed(f"The cycles of {name}", command, folder)
        if sorted(kind for kind, _ in _points(folder, parameter)) != types:
            raise Disagreement(f"{name} has the points {types}, not {_points(folder, parameter)}")
        yield replace(row, remark=f"{len(types)} points")


def orbit_diagrams(folder):
    rossler = f"continue {_model('rossler')} --param c --range 2 8"
    for name, command in (("Hastings-Powell", _FOOD_CHAIN), ("Rössler", rossler)):
        row = _timed(f"The {name} orbit diagram", f"{command} --orbit-diagram", folder)
        kinds = [each["kind"] for each in table(folder / "ours/lyapunov.csv")]
        if "chaotic" not in kinds or "undecided" in kinds:
            raise Disagreement(f"the runs of {name} are {set(kinds)}")
        yield replace(row, remark=f"{kinds.count('chaotic')} of {len(kinds)} values chaotic")


def noise(folder):
    command = 'simulate model1.yaml --t-end 10000 --noise "every 1: Rmax=lognormal(2, 0.3)" --replicates 20'
    row = _timed("Model I to t = 10,000 with daily noise, 20 replicates", command, folder)
    yield replace(row, remark=require_count(table(folder / "ours/trajectory.csv"), 20, "replicates", "replicate"))


def end_states(folder):
    script = python(f"{shlex.quote(str(HERE / 'end_states.py'))} 10000 500")
    ours, theirs, megabytes = scripts_in_turn(script, yardstick.script(), folder, _REPEATS)
    work = "10,000 end states of Hastings-Powell at t = 500"
    yield Row(work, "yardstick", ours, theirs, 3, megabytes, remark="the first, against CVODES")


def assembly(folder):
    yield _timed("`assembly fourstage.yaml`", "assembly fourstage.yaml", folder, 1.8)


def competitors(folder):
    command = f"continue {_model('competitors')} --param K"
    row = _timed("`continue` with 10 competitors, in every community", command, folder, 4)
    yield replace(row, remark=require_count(_points(folder, "K"), 415, "points"))
    row = _once("The same with 12", stagebif(f"{command} --set n=12 --out ours"), folder, None, 1000)
    yield replace(row, remark=f"{len(_points(folder, 'K')):,} points")
