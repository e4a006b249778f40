"""Simulate exported models in libRoadRunner and XPPAUT, and compare their last states with stagebif's.

    python benchmarks/compare_exports.py --roadrunner PYTHON [MODEL ...]

PYTHON is an interpreter that has libroadrunner, and xppaut must be on the PATH. The default is every bundled model.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import stagebif
from stagebif.model.bundled import bundled_files

END = 20.5
ROADRUNNER = """
import json, sys, roadrunner
run = roadrunner.RoadRunner(sys.argv[1])
run.integrator.relative_tolerance, run.integrator.absolute_tolerance = 1e-10, 1e-14
run.integrator.maximum_num_steps = 10**6
print(json.dumps(run.simulate(0, float(sys.argv[2]), 42, sys.argv[3:])[-1].tolist()))
"""


def in_roadrunner(model: stagebif.Model, folder: Path, python: str) -> np.ndarray:
    text = model.convert("sbml")
    (folder / "model.xml").write_text(text, encoding="utf-8")
    names = [rest.partition('"')[0] for rest in text.split('<rateRule variable="')[1:]]
    command = [python, "-c", ROADRUNNER, "model.xml", str(END), *names]
    return np.array(json.loads(subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout))


def in_xppaut(model: stagebif.Model, folder: Path) -> np.ndarray:
    (folder / "model.ode").write_text(model.convert("ode").replace("total=100", f"total={END}"), encoding="utf-8")
    (folder / "output.dat").unlink(missing_ok=True)
    subprocess.run(["xppaut", "model.ode", "-silent"], cwd=folder, capture_output=True, timeout=60, check=False)
    rows = np.loadtxt(folder / "output.dat", ndmin=2)
    last = rows[np.abs(rows[:, 0] - END).argmin()]
    if abs(last[0] - END) > 1e-4:
        raise ValueError(f"XPPAUT stopped at t = {last[0]}")
    return last[1 : 1 + len(model.variables)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--roadrunner", required=True)
    parser.add_argument("models", nargs="*")
    given = parser.parse_args()
    print("model, then the largest difference in libRoadRunner and in XPPAUT, relative to the largest variable")
    for source in given.models or [file.name for file in bundled_files() if file.kind == "model"]:
        model = stagebif.load_model(source)
        trajectory = stagebif.simulate(model, END)["trajectory"]
        ours, cells = np.array([trajectory[name][-1] for name in model.variables]), []
        with tempfile.TemporaryDirectory() as folder:
            for run, more in ((in_roadrunner, [given.roadrunner]), (in_xppaut, [])):
                try:
                    cells.append(f"{np.abs(run(model, Path(folder), *more) - ours).max() / np.abs(ours).max():.1e}")
                except (ValueError, OSError, subprocess.SubprocessError) as fault:
                    cells.append(f"failed: {str(fault)[-90:]}")
        print(Path(source).name, *cells, sep="\t")


if __name__ == "__main__":
    main()
