"""The cost of one step, measured inside the process."""

import auto
import numpy as np
from measuring import Row, called, in_turn, require_same_points, shell

from stagebif.branches.axis import Slices, chosen_axis
from stagebif.branches.special import SpecialPoints
from stagebif.branches.system import BranchSystem
from stagebif.kinds.choice import kind_of
from stagebif.model.loading import load_model
from stagebif.numerics.locator import with_monitors
from stagebif.numerics.tracer import trace_through
from stagebif.point_types import PointType
from stagebif.steady.magnitudes import Magnitudes
from stagebif.steady.search import THOROUGH, Search

_CURVES = 100


class GivenStarts:
    """What AUTO does: follow the branches through given equilibria, with their stability."""

    def __init__(self, problem, axis, values, u, setting):
        self.system = BranchSystem(problem, [axis.index])
        self.special = SpecialPoints(self.system)
        which = np.arange(len(values))
        slices = Slices.of([axis] * len(values), values)
        sizes = Magnitudes(problem.faces, u, setting, which, slices.depth)
        self._lanes = self.system.lanes(u, setting, which, slices, sizes)

    def traced(self):
        return trace_through(self.system, *self._lanes)


def points_of(track):
    return [
        (PointType(point_type).code, float(z[-1]))
        for point_type, z in zip(track.point_type, track.z, strict=True)
        if point_type
    ]


def equilibrium(folder):
    """The branch of the consumer and P, which folds twice. Our curves differ in muJ; the first is AUTO's."""
    model = load_model("facilitation.yaml", parameters={"delta": 0.1})
    problem = kind_of(model).steady(model, {"delta": (0.01, 3)})
    faces, axis = problem.faces, chosen_axis(model, "delta", (0.01, 3), False)
    values = np.tile(model.values, (_CURVES, 1))
    values[:, model.parameter_index("muJ")] *= np.linspace(1, 1.5, _CURVES)
    found = Search(problem)(values, THOROUGH)
    found = found[faces.communities(faces.present(found.setting)) == "C+P"]
    job = GivenStarts(problem, axis, values, found.u, found.setting)

    def ours():
        track, cost = called(lambda: with_monitors(job.traced(), job.special.monitors_at))
        return cost.per(len(track.steps))

    start = f"PAR={auto.numbered([0.1, 0.15])}, U={auto.numbered(faces.states(found.u)[0])}"
    # Short steps, so that AUTO's start-up is spread over many.
    script = auto.run(
        "steps", f"NDIM=4, IPS=1, ICP=[1], MXBF=0, NMX=30000, STOP=['BP2'], DS=2e-3, DSMIN=1e-6, DSMAX=2e-3, {start}"
    )

    def theirs():
        return shell(script, folder).per(len(auto.steps(folder / "b.steps")))

    shell(auto.build("facilitation"), folder)
    ours()
    costs = in_turn(ours, theirs, 7)
    track = job.special.with_point_types(job.traced())
    remark = require_same_points(points_of(track[track.curve == 0]), auto.points(auto.steps(folder / "b.steps")))
    yield Row(f"An equilibrium step with {_CURVES} curves under way", "AUTO", *costs, 1, remark=remark)
