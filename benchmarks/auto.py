"""Scripts that build and run AUTO-07p's solver, and a reader of its results."""

import os
import re
import shlex
import shutil
from functools import cache
from pathlib import Path

import numpy as np
from measuring import HERE, python

PEER = HERE / "peer"
BRANCH, STEP, TYPE, LABEL, PARAMETER, NORM, STATE = range(7)
_TYPES = {1: "BP", 2: "LP", 3: "H"}


@cache
def objects():
    """The solver's object files: under AUTO_DIR if that is set, or else where Debian's auto-07p has them."""
    homes = [Path(os.environ["AUTO_DIR"])] if "AUTO_DIR" in os.environ else []
    if launcher := shutil.which("auto-07p"):
        homes.append(Path(launcher).parent.parent / "lib" / "auto-07p")
    found = next(filter(None, (sorted(home.glob("lib/*.o")) for home in homes)), None)
    if not found or not shutil.which("gfortran"):
        raise SystemExit("The benchmarks need AUTO-07p and gfortran: `apt install auto-07p gfortran`, or set AUTO_DIR")
    return found


def build(model):
    source = shlex.join(map(str, [PEER / f"{model}.f90", PEER / "unused.f90"]))
    return f"cat {source} > model.f90\ngfortran -O2 -fopenmp model.f90 {shlex.join(map(str, objects()))} -o model.exe\n"


def run(name, constants, restart=None, program="./model.exe"):
    """One run with exact Jacobians and no diagnostics. It leaves its steps in b.NAME; `restart` holds label IRS."""
    return (
        (f"cp s.{restart} fort.3\n" if restart else "")
        + f"echo {shlex.quote(f'IID=0, NPR=1000000, JAC=1, {constants}')} > fort.2\n"
        + f"OMP_NUM_THREADS=1 {program} > log.{name} 2>&1\nmv fort.7 b.{name}\n"
    )


def keep_labels(name):
    return f"mv fort.8 s.{name}\n"


def plot(script, runs):
    return python(shlex.join([str(PEER / f"{script}.py"), *(f"b.{name}" for name in runs)])) + "\n"


def numbered(values):
    return "{" + ",".join(f"{place}:{float(value)!r}" for place, value in enumerate(values, 1)) + "}"


def steps(path):
    """A row for each step. Fortran drops the E from an exponent of three digits."""
    lines = re.sub(r"(\d)([-+]\d{3})", r"\1E\2", path.read_text()).splitlines()
    return np.array([words for line in lines if (words := line.split())[0] != "0"], float)


def points(rows):
    """(type, parameter) of the special points among these steps."""
    return [
        (_TYPES[row[TYPE] % 10], float(row[PARAMETER])) for row in rows if row[TYPE] > 0 and row[TYPE] % 10 in _TYPES
    ]


def label_of(rows, kind):
    return next(int(row[LABEL]) for row in rows if row[TYPE] > 0 and _TYPES.get(row[TYPE] % 10) == kind)
