"""Families of cycles: a whole diagram, and single steps."""

from dataclasses import dataclass

import auto
import numpy as np
import yardstick
from measuring import Cost, Disagreement, Row, called, in_turn, shell

import stagebif
from stagebif.branches.axis import chosen_axis
from stagebif.cycles import starts
from stagebif.cycles.ends import EndingSystem
from stagebif.cycles.field import CycleFields
from stagebif.cycles.special import Monitors
from stagebif.kinds.choice import kind_of
from stagebif.model.loading import load_model
from stagebif.numerics.locator import with_monitors
from stagebif.numerics.tracer import trace

_INTERVALS, _RUNS = 50, 5


@dataclass(frozen=True)
class Family:
    """The cycles from the one Hopf point between two values of a parameter, up to the higher."""

    name: str
    model: str
    parameter: str
    low: float
    high: float
    others: tuple[float, ...] = ()
    """AUTO's further parameters."""


FAMILIES = (
    Family("Rosenzweig-MacArthur, 2 variables", "rosenzweig_macarthur", "K", 3, 8),
    Family("Model I, 5 variables", "model1", "dPJ", 5.5, 9.2, others=(1,)),
)


class _OneMesh(EndingSystem):
    """It makes every test for an end, but does not stop to change the number of intervals."""

    loads = 0.0, np.inf


def rosenzweig_macarthur(folder):
    command = "continue rosenzweig_macarthur.yaml --param K --cycles --out ours"
    yield yardstick.in_yardsticks("The Rosenzweig-MacArthur cycles, to PNG", command, folder, 1.8, 500)


def _first_cycle(family):
    """The system on a mesh of `_INTERVALS`, a small cycle near the Hopf point, and an equilibrium before it."""
    file, name, bounds = f"{family.model}.yaml", family.parameter, (family.low, family.high)
    diagram = stagebif.continuation(file, name, range=bounds)
    points, branches = diagram.to_pandas("points"), diagram.to_pandas("branches")
    hopf = points[points.type == "H"].iloc[0]
    model = load_model(file, parameters={name: hopf[name]})
    variables = list(model.variable_names)
    state, axis = hopf[variables].to_numpy(float), chosen_axis(model, name, bounds, False)
    field = CycleFields(
        kind_of(model).steady(model, {name: (axis.low, axis.high)}).faces, [axis.index], state[None]
    ).holding(state)
    orbit = starts.from_hopf(field, state, model.values, 2 * np.pi / hopf.period, axis).remeshed(_INTERVALS)
    system = _OneMesh(orbit, axes=[axis])
    before = branches[branches.stable & (branches[name] == family.low)].iloc[0][variables]
    return system, system.corrected(system.row_of(orbit))[0], before


def _beside_auto(family, folder):
    system, row, before = _first_cycle(family)

    def ours():
        return with_monitors(trace(system, row.z, row.tangent, row.context), Monitors(system))

    common = f"NDIM={len(before)}, MXBF=0, DSMIN=1e-6, UZSTOP={{1:{family.high}}}"
    start = f"PAR={auto.numbered([family.low, *family.others])}, U={auto.numbered(before)}"
    hopf = auto.run("hopf", f"{common}, IPS=1, ICP=[1], NMX=500, DS=0.05, DSMAX=0.1, {start}")
    shell(auto.build(family.model) + hopf + auto.keep_labels("hopf"), folder)
    label = auto.label_of(auto.steps(folder / "b.hopf"), "H")
    # AUTO chooses its own steps, at our tolerance. The cost of starting it is taken off.
    constants = (
        f"{common}, IRS={label}, IPS=2, ICP=[1,11], NTST={_INTERVALS}, NCOL=4, THL={{11:0.0}}, DS=0.1, DSMAX=10, "
        f"EPSL={system.tolerance}, EPSU={system.tolerance}"
    )
    brief, script = (
        auto.run(name, f"{constants}, NMX={most}", "hopf") for name, most in (("brief", 2), ("cycles", 500))
    )

    def auto_step():
        whole, start_up = (shell(each * _RUNS, folder) for each in (script, brief))
        steps = len(auto.steps(folder / "b.cycles")) - len(auto.steps(folder / "b.brief"))
        return Cost(whole.wall - start_up.wall, whole.cpu - start_up.cpu).per(_RUNS * steps)

    track = [ours() for _ in range(4 * _RUNS)][-1]  # until its formulas are compiled, as AUTO's are beforehand
    costs = in_turn(
        lambda: called(lambda: [ours() for _ in range(_RUNS)])[1].per(_RUNS * len(track.steps)), auto_step, 11
    )
    theirs = auto.steps(folder / "b.cycles")
    period = np.interp(track.z[-1, -1], theirs[:, auto.PARAMETER], theirs[:, -1])
    if not abs(system.periods(track.z)[-1] / period - 1) < 1e-4:
        raise Disagreement(f"the last period is {system.periods(track.z)[-1]}, and AUTO's {period}")
    remark = f"the same last period; {len(track.steps)} steps to {len(theirs) - 1}"
    return Row(f"A cycle step on the same mesh ({family.name})", "AUTO", *costs, 1, remark=remark)


def step(folder):
    """Both sides adapt a mesh of 50 intervals of degree 4, and compute the Floquet multipliers at each step."""
    for family in FAMILIES:
        yield _beside_auto(family, folder)
