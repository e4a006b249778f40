"""Chains of hundreds to thousands of variables."""

import itertools
import os
import signal
import subprocess
import time
from dataclasses import dataclass

import auto
import numpy as np
import psutil
from measuring import HERE, Cost, Disagreement, Row, called, in_turn, require_same_points, shell, stagebif, table
from steps import GivenStarts, points_of

from stagebif.branches.axis import chosen_axis
from stagebif.kinds.choice import kind_of
from stagebif.model.loading import load_model
from stagebif.steady.search import THOROUGH, Search

_MOST_GROWTH, _MOST_MEGABYTES = 15, 2000
_PATIENCE, _AFTER_FIRST_STEP = 240, 20  # seconds that AUTO is given in all, and for its ordinary steps
_BRATU_FOLD = 3.513830719  # of the continuous problem; a grid of n points falls short by about 1.8/n²


@dataclass(frozen=True)
class Chain:
    name: str
    parameter: str
    families: int

    @property
    def file(self):
        return HERE / "models" / f"{self.name}.yaml"

    def command(self, size):
        options = f"--param {self.parameter} --set n={size // self.families} --no-plot --out ours"
        return stagebif(f"continue '{self.file}' {options}")

    def exact_points(self, size):
        if self.name == "bratu":
            return [("LP", _BRATU_FOLD)]
        cells = size // 2 + 1
        return [("H", 5 + 0.012 * 4 * cells**2 * np.sin(k * np.pi / 2 / cells) ** 2) for k in range(1, 5)]


CHAINS = (Chain("bratu", "lambda", 1), Chain("brusselator", "b", 2))


class _Branch:
    """One branch from a given start at the low end of the range, as either side traces it."""

    def __init__(self, chain, size, folder):
        self._chain, self._size = chain, size
        model = self._model()
        found = Search(kind_of(model).steady(model, {}))(model.values[None], THOROUGH)
        self._start = found[[np.abs(found.u - model.initial_state).max(axis=1).argmin()]]
        self._axis = chosen_axis(model, chain.parameter, None, False)
        np.savetxt(folder / "start", np.r_[self._axis.low, self._start.u[0]])
        self.track = self.ours()

    def _model(self):
        return load_model(self._chain.file, parameters={"n": self._size // self._chain.families})

    def ours(self):
        """From the model file, so that our derivatives count as AUTO's compiler does."""
        model = self._model()
        job = GivenStarts(
            kind_of(model).steady(model, {self._axis.name: (self._axis.low, self._axis.high)}),
            self._axis,
            model.values[None],
            self._start.u,
            self._start.setting,
        )
        self.steps = len((traced := job.traced()).steps)
        return job.special.with_point_types(traced)

    def script(self):
        """AUTO's longest step is our mean one, so that it takes as many."""
        step = np.linalg.norm(np.diff(self.track.z, axis=0), axis=1).sum() / self.steps
        return auto.run(
            "chain",
            f"NDIM={self._size}, IPS=1, ICP=[1], MXBF=0, NMX=1000, DS={step}, DSMAX={step}, DSMIN=1e-6, "
            f"RL0={self._axis.low}, RL1={self._axis.high}",
        )


def _beside_auto(chain, folder):
    branch = _Branch(chain, 200, folder)
    costs = in_turn(lambda: called(branch.ours)[1], lambda: shell(auto.build(chain.name) + branch.script(), folder), 2)
    rows = auto.steps(folder / "b.chain")
    remark = (
        f"{require_same_points(points_of(branch.track), auto.points(rows))}; {branch.steps} steps to {len(rows) - 1}"
    )
    return Row(f"A branch with stability, 200 variables ({chain.name})", "AUTO", *costs, 0.2, remark=remark)


def small(folder):
    for chain in CHAINS:
        yield _beside_auto(chain, folder)


def _row_times(script, folder):
    """The cost so far at each row that AUTO writes, and last at the moment when it is stopped."""
    start, times, rows = time.perf_counter(), [], folder / "fort.7"
    process = subprocess.Popen(["sh", "-ec", script], cwd=folder, start_new_session=True)
    try:
        while True:
            time.sleep(0.2)
            cpu = sum(child.cpu_times().user for child in psutil.Process(process.pid).children())
            now = Cost(time.perf_counter() - start, cpu)
            if process.poll() is not None:
                raise Disagreement("AUTO ended within its first steps")
            written = sum(line.split()[0] != "0" for line in rows.read_text().splitlines()) if rows.exists() else 0
            times += [now] * (written - len(times))
            if now.cpu > (times[1].cpu + _AFTER_FIRST_STEP if len(times) > 1 else _PATIENCE):
                return [*times, now]
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def medium(folder):
    """AUTO is stopped early. It is charged the time that it had, and its quickest step for each one that is left."""
    chain = CHAINS[0]
    branch = _Branch(chain, 2000, folder)
    require_same_points(points_of(branch.track), chain.exact_points(2000), 1e-6)
    shell(auto.build(chain.name), folder)
    before = called(branch.ours)[1]
    *times, last = _row_times(branch.script(), folder)
    # Its first step is dearer than the rest, so it stands for no other. An unfinished one counts only if alone.
    ends = times[1:] if len(times) > 2 else [*times[1:], last]
    steps = [Cost(b.wall - a.wall, b.cpu - a.cpu) for a, b in itertools.pairwise(ends)]
    quickest, left = min(steps, key=lambda cost: cost.cpu, default=Cost(0, 0)), branch.steps - len(times)
    least = last + Cost(left * quickest.wall, left * quickest.cpu)
    ran = f"{max(len(times) - 1, 0)} of {branch.steps} steps"
    remark = f"the known fold; AUTO ran {ran}, the rest put at {quickest.cpu:.3g} s each"
    ours = [before, called(branch.ours)[1]]
    yield Row(f"The same, 2,000 variables ({chain.name})", "AUTO at least", ours, [least] * 2, 0.01, remark=remark)


def growth(folder):
    """The whole command, with its search, its audit and its files."""
    for chain in CHAINS:
        costs = []
        for size in (2000, 20_000):
            costs.append(shell(chain.command(size), folder, memory=True))
            points = [(row["type"], float(row[chain.parameter])) for row in table(folder / "ours/points.csv")]
            require_same_points(points, chain.exact_points(size), 1e-6)
        short, long = costs
        yield Row(
            f"`continue` at 20,000 variables ({chain.name})", "2,000 variables", [long], [short], _MOST_GROWTH,
            long.megabytes, min(_MOST_MEGABYTES, round(_MOST_GROWTH * short.megabytes)),
            f"the known points; {long.megabytes / short.megabytes:.1f} times the memory",
        )  # fmt: skip
