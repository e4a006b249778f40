"""Whole commands in two parameters."""

from dataclasses import replace

import auto
import numpy as np
import shapely
import yardstick
from measuring import Disagreement, Row, require_count, scripts_in_turn, shell, stagebif, table

_MODEL1 = "diagram model1.yaml --x dPJ --y dPA --out ours"
_DPA = 11  # the column of AUTO's second parameter
_WINDOW = np.array([16, 5])
_SAME_CURVE = 2e-3  # of the window, between two polygons with different corners
# Each curve: its type, and an equilibrium (community, dPJ, dPA) from which a rise in dPJ soon meets it.
_CURVES = {"PJ": ("BP", "C", 14, 1), "PA": ("BP", "C+PJ", 12, 1), "Hopf": ("H", "C+PJ+PA", 5.5, 1)}
_BOTH_LOG = "--log-x --log-y"
_OF_THE_TEXTS = [
    "model2.yaml --x dPJ --x-range 0 16 --y dPA --y-range 0 16",
    f"facilitation.yaml --x delta --x-range 0.05 5 --y nu --y-range 0.02 20 {_BOTH_LOG}",
    "facilitation.yaml --x delta --x-range 0.01 4.5 --y muJ --y-range 0.005 10",
    "competition.yaml --x alpha --x-range 0 2.5 --y beta --y-range 0 2",
    "competition_igp.yaml --x gamma --x-range 0 0.01 --y delta --y-range 0 0.012",
    f"mutual_igp.yaml --x K --x-range 1 300 --y e --y-range 0.01 10 {_BOTH_LOG}",
    f"mutual_igp.yaml --x K --x-range 1 300 --y e --y-range 0.01 10 {_BOTH_LOG} --set w_d=0",
    f"mutual_igp.yaml --x K --x-range 1 300 --y phi_c --y-range 0.0001 1 {_BOTH_LOG}",
    f"mutual_igp.yaml --x K --x-range 1 300 --y beta_d --y-range 0.001 1 {_BOTH_LOG}",
    f"mutual_igp.yaml --x phi_c --x-range 0.001 10 --y phi_d --y-range 0.01 10 {_BOTH_LOG} --set K=18",
]


def _start(community, values, folder):
    shell(stagebif(f"equilibria model1.yaml --set dPJ={values[0]} --set dPA={values[1]} --no-plot --out start"), folder)
    row = next(row for row in table(folder / "start/equilibria.csv") if row["community"] == community)
    return f"PAR={auto.numbered(values)}, U={auto.numbered(row[name] for name in ('R', 'J', 'A', 'PJ', 'PA'))}"


def _auto_plane(folder):
    """AUTO's script, and the names of its half curves. It starts a curve only from a point that it has located."""
    common = "NDIM=5, IPS=1, MXBF=0, NMX=2000, DSMIN=1e-7, DSMAX=0.2, EPSL=1e-8, EPSU=1e-8, EPSS=1e-7"
    script, halves = auto.build("model1"), []
    shell(script, folder)
    for name, (kind, community, *values) in _CURVES.items():
        stop = {"BP": "BP1", "H": "HB1"}[kind]
        first = auto.run(name, f"{common}, ICP=[1], DS=0.1, STOP=['{stop}'], {_start(community, values, folder)}")
        shell(first, folder)
        label = auto.label_of(auto.steps(folder / f"b.{name}"), kind)
        script += first + auto.keep_labels(name)
        for way in (0.05, -0.05):  # ILP=0, since false folds on a straight curve can make it miss the frame
            halves.append(f"{name}{way:+}")
            constants = f"{common}, IRS={label}, ISW=2, ILP=0, ICP=[1,2], DS={way}, UZSTOP={{1:[0,16],2:[0,5]}}"
            script += auto.run(halves[-1], constants, restart=name)
    return script + auto.plot("plot_curves", halves), halves


def _require_same_curves(folder, halves):
    rows = table(folder / "ours/curves.csv")
    ours = [
        np.array([(row["dPJ"], row["dPA"]) for row in rows if row["curve"] == curve], float)
        for curve in {row["curve"] for row in rows}
    ]
    theirs = [auto.steps(folder / f"b.{name}")[:, [auto.PARAMETER, _DPA]] for name in halves]
    gap = shapely.hausdorff_distance(*(shapely.MultiLineString([c / _WINDOW for c in side]) for side in (ours, theirs)))
    if not gap < _SAME_CURVE:
        raise Disagreement(f"the curves lie up to {gap:.2g} of the window apart")
    return f"the same {len(ours)} curves"


def model1(folder):
    script, halves = _auto_plane(folder)
    ours, theirs, megabytes = scripts_in_turn(stagebif(_MODEL1), script, folder, 5)
    work = "The Model I plane, to PNG with its regions"
    yield Row(work, "AUTO", ours, theirs, 1.5, megabytes, 500, _require_same_curves(folder, halves))


def with_cycles(folder):
    row = yardstick.in_yardsticks("The same with its cycles", f"{_MODEL1} --cycles", folder, 2.8, 500)
    yield replace(row, remark=require_count(table(folder / "ours/regions.csv"), 4, "regions", key="region"))


def of_the_texts(folder):
    """Each plane runs once, and the slowest is then measured in full."""
    costs = {plane: shell(stagebif(f"diagram {plane} --out ours"), folder, memory=True) for plane in _OF_THE_TEXTS}
    slowest = max(costs, key=lambda plane: costs[plane].cpu)
    work = f"The slowest of {len(costs)} further planes of the texts"
    row = yardstick.in_yardsticks(work, f"diagram {slowest} --out ours", folder, 10, 500)
    yield replace(row, megabytes=max(cost.megabytes for cost in costs.values()), remark=f"`{slowest}`")
