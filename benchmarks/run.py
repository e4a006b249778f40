"""Time stagebif beside AUTO-07p, and print a Markdown table.

    python benchmarks/run.py [--cpu] [NAME ...]

The exit status is 1 if a job failed or the two sides found different points. The table is for users; the targets,
and which were missed, follow it on standard error.
"""

import argparse
import importlib
import math
import os
import platform
import re
import sys
import tempfile
from pathlib import Path
from statistics import median

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # before NumPy loads, for both sides
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import numpy as np
import psutil
from measuring import Disagreement

JOBS = {
    "compiling": "long_jobs.first_compilation",
    "help": "diagrams.start_up",
    "facilitation": "diagrams.facilitation",
    "model1": "diagrams.model1",
    "plane": "planes.model1",
    "plane-cycles": "planes.with_cycles",
    "planes": "planes.of_the_texts",
    "loops": "loops.morris_lecar",
    "web": "questions.web",
    "basins": "questions.basins",
    "sweep": "diagrams.sweep",
    "step": "steps.equilibrium",
    "cycles": "cycles.rosenzweig_macarthur",
    "chaos": "long_jobs.chaos",
    "stiff": "long_jobs.stiff_cycles",
    "orbit-diagrams": "long_jobs.orbit_diagrams",
    "noise": "long_jobs.noise",
    "ends": "long_jobs.end_states",
    "assembly": "long_jobs.assembly",
    "competitors": "long_jobs.competitors",
    "cycle-step": "cycles.step",
    "map": "life_cycles.flour_beetle",
    "seasons": "life_cycles.measles",
    "delays": "delays.mackey_glass",
    "sizes": "sizes.roach_perch",
    "200": "large.small",
    "2000": "large.medium",
    "growth": "large.growth",
    "figures": "figures.from_clean",
}
_COLUMNS = ("Work", "Ours", "Against", "Ratio (least to most)", "Peak memory", "Checked")


def hardware():
    description = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", description.read_text()) if description.exists() else None
    return (
        f"{name[1] if name else platform.processor()}, {os.cpu_count()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GB, {platform.system()}, Python {platform.python_version()}"
    )


def duration(seconds):
    unit, size = ("s", 1) if seconds >= 0.1 else ("ms", 1e-3) if seconds >= 1e-3 else ("µs", 1e-6)
    return f"{float(f'{seconds / size:.3g}'):,g} {unit}"


def ratios_of(row, clock):
    return [getattr(a, clock) / getattr(b, clock) for a, b in zip(row.ours, row.theirs, strict=True)]


def cells(row, clock):
    ours, theirs = (median(getattr(cost, clock) for cost in side) for side in (row.ours, row.theirs))
    ratios = ratios_of(row, clock)
    spread = f" ({min(ratios):.3g} to {max(ratios):.3g})" if len(ratios) > 1 else " (one run)"
    return (
        row.work,
        duration(ours),
        f"{row.against}, {duration(theirs)}",
        f"{median(ratios):.3g}{spread}",
        f"{row.megabytes:,.0f} MB" if row.megabytes else "",
        row.remark,
    )


def verdict(row, clock):
    ratio = median(ratios_of(row, clock))
    met = ratio <= (row.target or math.inf) and row.megabytes < (row.most_megabytes or math.inf)
    figures = [f"{ratio:.3g} of {row.target:.3g}"] if row.target else []
    figures += [f"{row.megabytes:,.0f} of {row.most_megabytes:,} MB"] if row.most_megabytes else []
    return f"{'met   ' if met else 'MISSED'} {row.work}: {', '.join(figures)}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"all, or some of: {', '.join(JOBS)}")
    parser.add_argument("--cpu", action="store_true", help="compare CPU time, which a busy machine changes less")
    given = parser.parse_args()
    if unknown := set(given.names) - set(JOBS):
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}; choose from {', '.join(JOBS)}")
    print(f"{hardware()}. {'CPU' if given.cpu else 'Wall-clock'} times, as medians of runs that alternate.\n")
    print(f"| {' | '.join(_COLUMNS)} |\n{'|---' * len(_COLUMNS)}|")
    failed, clock, verdicts = False, "cpu" if given.cpu else "wall", []
    for name in given.names or JOBS:
        module, job = JOBS[name].split(".")
        with tempfile.TemporaryDirectory() as folder, np.errstate(all="ignore"):
            try:
                for row in getattr(importlib.import_module(module), job)(Path(folder)):
                    print(f"| {' | '.join(cells(row, clock))} |", flush=True)
                    verdicts += [verdict(row, clock)] if row.target or row.most_megabytes else []
            except Disagreement as fault:
                print(f"{name}: {fault}", file=sys.stderr)
                failed = True
    print("\nTargets", *verdicts, sep="\n", file=sys.stderr)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
