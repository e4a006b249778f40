"""A plane with a homoclinic curve, beside the yardstick and beside AUTO's HomCont."""

import shlex
from dataclasses import replace

import auto
import numpy as np
import shapely
import yardstick
from measuring import HERE, Disagreement, Row, require_count, scripts_in_turn, shell, stagebif, table

_PLANE = f"diagram {shlex.quote(str(HERE / 'morris_lecar.yaml'))} --x I --y phi --cycles --out ours"
_WINDOW = np.array([80, 0.4])
_SAME_CURVE = 1e-4  # of the window
_ENDS = "UZSTOP={1:[-8,39.9]}"  # short of BT and NCH, which HomCont does not reach by itself
_REST, _SADDLE = "U={1:-59.474,2:0.00027}", "12:-22.3,13:0.019"


def _homcont(folder):
    """AUTO's script for the curve alone: equilibria, cycles up to a long period, and the loop both ways."""
    common = "NDIM=2, MXBF=0, NMX=2000, DSMIN=1e-7, EPSL=1e-7, EPSU=1e-7, NTST=50, NCOL=4"
    steady = auto.run("steady", f"{common}, IPS=1, ICP=[1], DS=0.5, DSMAX=2, STOP=['HB1'], PAR={{1:0,2:0.23}}, {_REST}")
    script = auto.build("morris_lecar") + steady + auto.keep_labels("steady")
    shell(script, folder)
    hopf = auto.label_of(auto.steps(folder / "b.steady"), "H")
    constants = f"{common}, IRS={hopf}, IPS=2, ICP=[1,11], ILP=0, ISP=0, DS=0.5, DSMAX=10, UZSTOP={{11:400}}"
    cycles = auto.run("cycles", constants, "steady") + auto.keep_labels("cycles")
    shell(cycles, folder)
    longest = int(auto.steps(folder / "b.cycles")[-1, auto.LABEL])
    constants = (
        f"{common}, IRS={longest}, IPS=9, ICP=[1,2], ILP=0, ISP=0, NUNSTAB=1, NSTAB=1, IEQUIB=1, ITWIST=0, ISTART=1, "
        f"DSMAX=2, {_ENDS}, PAR={{{_SADDLE}}}"
    )
    halves = {"up": 0.2, "down": -0.2}
    script += cycles + "".join(auto.run(name, f"{constants}, DS={way}", "cycles") for name, way in halves.items())
    return script, halves


def _require_same_curve(folder, halves):
    ours = [(row["I"], row["phi"]) for row in table(folder / "ours/curves.csv") if row["type"] == "HOM"]
    theirs = np.vstack([auto.steps(folder / f"b.{name}")[1:, [auto.PARAMETER, -1]] for name in halves])
    gap = shapely.distance(shapely.LineString(np.array(ours, float) / _WINDOW), shapely.points(theirs / _WINDOW)).max()
    if not (gap < _SAME_CURVE and np.ptp(theirs[:, 0]) > 47):
        raise Disagreement(f"AUTO's loops span I = {np.ptp(theirs[:, 0]):.3g}, up to {gap:.2g} of the window from ours")
    return f"AUTO's {len(theirs)} loops lie within {gap:.0e} of the window from our curve"


def morris_lecar(folder):
    row = yardstick.in_yardsticks("The Morris-Lecar plane with its cycles and loops, to PNG", _PLANE, folder, 2.5, 500)
    yield replace(row, remark=require_count(table(folder / "ours/curves.csv"), 6, "curves", key="curve"))
    script, halves = _homcont(folder)
    ours, theirs, _ = scripts_in_turn(stagebif(_PLANE), script, folder, 3)
    against = "HomCont's one curve, from given starts and without a picture"
    yield Row("The same", against, ours, theirs, None, remark=_require_same_curve(folder, halves))
