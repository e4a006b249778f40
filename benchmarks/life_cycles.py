"""A map and a seasonal model with their cycles, in yardsticks and beside AUTO's whole job on the same model."""

import shlex

import auto
import yardstick
from measuring import HERE, Disagreement, Row, same_points, scripts_in_turn, shell, stagebif, table

_TOLERANCES = "EPSL=1e-8, EPSU=1e-8, EPSS=1e-6, ISP=2"
_DOUBLING, _TORUS = 7, 8  # AUTO's types


def _marked(folder, name, kind):
    rows = auto.steps(folder / f"b.{name}")
    return rows[(rows[:, auto.TYPE] > 0) & (rows[:, auto.TYPE] % 10 == kind)]


def _rows(work, command, parameter, script, theirs, folder, target):
    """AUTO finds only what its given start leads to, so each of its points must be among ours."""
    yield yardstick.in_yardsticks(work, command, folder, target, 500)
    ours = [(point["type"], float(point[parameter])) for point in table(folder / "ours/points.csv")]
    shared = [point for point in ours if any(same_points([point], [other]) for other in theirs)]
    if not same_points(shared, theirs):
        raise Disagreement(f"stagebif found {sorted(ours)}, and AUTO {sorted(theirs)}")
    costs = scripts_in_turn(stagebif(command), script, folder, 3)[:2]
    yield Row("The same", "AUTO", *costs, None, remark=f"its {len(shared)} points, and {len(ours) - len(shared)} more")


def flour_beetle(folder):
    common = f"NDIM=3, IPS=-1, ICP=[1], ILP=1, MXBF=0, NMX=500, DS=0.01, DSMAX=2, RL0=0.004, RL1=0.995, {_TOLERANCES}"
    start = f"PAR={auto.numbered([0.005])}, U={auto.numbered([96.94778341, 47.2232653, 213.02275574])}"
    script = auto.build("flour_beetle") + auto.run("fixed", f"{common}, {start}") + auto.keep_labels("fixed")
    shell(script, folder)
    doublings, tori = (_marked(folder, "fixed", kind) for kind in (_DOUBLING, _TORUS))
    script += auto.run("two", f"{common}, IRS={doublings[0, auto.LABEL]:.0f}, ISW=-1", restart="fixed")
    theirs = [(kind, row[auto.PARAMETER]) for kind, rows in (("PD", doublings), ("NS", tori)) for row in rows]
    command = "continue flour_beetle.yaml --param mua --cycles --out ours"
    script += auto.plot("plot_norms", ["fixed", "two"])
    yield from _rows("The flour beetle with its cycles, to PNG", command, "mua", script, theirs, folder, 2)


def measles(folder):
    common = (
        f"NDIM=5, IPS=2, ICP=[1,11], NCOL=4, THL={{11:0.0}}, DS=0.01, DSMAX=0.1, RL0=-0.001, RL1=0.26, {_TOLERANCES}"
    )
    script, theirs, restart, before = auto.build("measles"), [], "", None
    for years in (1, 2, 4):
        run = auto.run(str(years), f"{common}, NMX=500, NTST={20 * years}{restart}", before) + auto.keep_labels(years)
        shell((script if years == 1 else "") + run, folder)
        script, before = script + run, str(years)
        for row in _marked(folder, years, _DOUBLING)[-1:]:
            theirs.append(("PD", row[auto.PARAMETER]))
            restart = f", IRS={row[auto.LABEL]:.0f}, ISW=-1"
    model = shlex.quote(str(HERE / "models" / "measles.yaml"))
    command = f"continue {model} --param beta1 --range 0 0.26 --cycles --out ours"
    script += auto.plot("plot_norms", [1, 2, 4])
    yield from _rows("Seasonal measles with its cycles, to PNG", command, "beta1", script, theirs, folder, 4)
