"""Time two sides in turn, and keep the ratios."""

import csv
import resource
import shlex
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

HERE = Path(__file__).resolve().parent
_AUTO_ACCURACY = 2e-4  # relative; at its usual tolerances a branch point can be out in the fifth digit
_SHORTEST_PAUSE = 0.01  # seconds between two looks at the memory


class Disagreement(Exception):
    """The two sides did not do the same work, so their times cannot be compared."""


@dataclass(frozen=True)
class Cost:
    wall: float
    cpu: float
    megabytes: float = 0

    def __add__(self, other):
        return Cost(self.wall + other.wall, self.cpu + other.cpu, max(self.megabytes, other.megabytes))

    def per(self, count):
        return Cost(self.wall / count, self.cpu / count, self.megabytes)


@dataclass(frozen=True)
class Row:
    work: str
    against: str
    ours: list[Cost]
    theirs: list[Cost]
    target: float | None
    megabytes: float = 0
    most_megabytes: float | None = None
    remark: str = ""


def shell(script, folder, memory=False):
    """The cost of a script and of all that it starts. Watching the memory takes a little of another core."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile("w+") as output:
        start, cpu, peak = time.perf_counter(), _children_cpu(), 0
        process = subprocess.Popen(["sh", "-ec", script], cwd=folder, stdout=output, stderr=output)
        while memory and process.poll() is None:
            before = time.process_time()
            peak = max(peak, _tree_megabytes(process.pid))
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(_SHORTEST_PAUSE, 20 * (time.process_time() - before)))
        if process.wait():
            output.seek(0)
            raise Disagreement(f"`{script[:200]}` failed: {output.read()[-500:]}")
        return Cost(time.perf_counter() - start, _children_cpu() - cpu, peak)


def _children_cpu():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _tree_megabytes(pid):
    """Pages that the processes share count once, where the system tells which they are."""
    sizes = []
    with suppress(psutil.Error):
        for process in [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]:
            with suppress(psutil.Error):
                sizes.append(process.memory_full_info())
    return max([sum(getattr(size, "pss", size.rss) for size in sizes), *(size.rss for size in sizes)]) / 1e6


def called(function):
    """The result and the cost of a call in this process."""
    start, cpu = time.perf_counter(), time.process_time()
    result = function()
    return result, Cost(time.perf_counter() - start, time.process_time() - cpu)


def in_turn(ours, theirs, repeats):
    """The costs of each side. They alternate, so that a change in the machine's load falls on both."""
    pairs = [(ours(), theirs()) for _ in range(repeats)]
    return [cost for cost, _ in pairs], [cost for _, cost in pairs]


def scripts_in_turn(ours, theirs, folder, repeats):
    """`in_turn` for two scripts, and our peak memory from a first run, which also fills the caches."""
    megabytes = shell(ours, folder, memory=True).megabytes
    shell(theirs, folder)
    return *in_turn(lambda: shell(ours, folder), lambda: shell(theirs, folder), repeats), megabytes


def python(arguments):
    return f"{shlex.quote(sys.executable)} {arguments}"


def stagebif(arguments):
    return python(f"-m stagebif {arguments}")


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def require_count(rows, count, things, key=None):
    """Of a table's rows, or of the different values in one column."""
    if (found := len({row[key] for row in rows} if key else rows)) != count:
        raise Disagreement(f"there are {count} {things}, not {found}")
    return f"{count:,} {things}"


def same_points(ours, theirs, tolerance=_AUTO_ACCURACY):
    """Whether each (type, value) of one side is on the other too. AUTO may pass one point twice."""

    def within(points, others):
        return all(
            any(kind == other and abs(value - near) <= tolerance * abs(value) for other, near in others)
            for kind, value in points
        )

    return bool(ours) and within(ours, theirs) and within(theirs, ours)


def require_same_points(ours, theirs, tolerance=_AUTO_ACCURACY):
    if not same_points(ours, theirs, tolerance):
        raise Disagreement(f"stagebif found {sorted(ours)}, and AUTO {sorted(theirs)}")
    return f"the same {len(ours)} point{'s' * (len(ours) > 1)}"
