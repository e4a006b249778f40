"""Simulate every `.ode` file of a folder with stagebif and with `xppaut`, and count those that agree.

    python benchmarks/compare_xppaut.py /usr/share/doc/xppaut/examples/ode [NAME ...]

Each file runs twice: from its own initial state, and from a shifted one, since many start on an equilibrium.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from stagebif.analyses.simulation import simulation
from stagebif.errors import InputError
from stagebif.model.expression import TIME, evaluate
from stagebif.model.loading import load_model
from stagebif.model.xpp.features import without_idle_features
from stagebif.model.xpp.lines import Source, expand_arrays
from stagebif.model.xpp.old_syntax import in_new_syntax
from stagebif.model.xpp.statements import Statements

STEPS = 200
AGREEMENT = 1e-4  # of a column's largest size; xppaut writes single precision
SETTLED = 1e-5  # xppaut with itself at two tolerances: where chaos parts them further, it is no reference
FLOOR = 1e-3  # the least size that a column is taken to have
LEAST_ROWS = 5
LONGEST = 200.0
EVENT_STEPS = {1e-12: 4_000, 1e-10: 1_000}  # between two rows, in the place of each tolerance


def run_xppaut(lines, total, tolerance):
    """Its rows, with the equations untouched but the output plain and the solver strict."""
    kept = [line for line in lines if not re.match(r"(set|only)\s", line, re.IGNORECASE)]
    kept = [re.sub(r"\bfold=\w+", "trans=0", line) if line.startswith("@") else line for line in kept]
    if any(re.match(r"g\w*\s+[-+]?[01]\s", line, re.IGNORECASE) for line in lines):
        # It places an event on the straight line between two steps, so those must be short.
        steps = EVENT_STEPS[tolerance]
        kept.append(f"@ meth=rungekutta,dt={total / STEPS / steps},nout={steps}")
    else:
        kept.append(f"@ meth=cvode,tol={tolerance},atol={tolerance},dt={total / STEPS},nout=1")
    kept.append(f"@ bound=1e30,total={total},trans=0,maxstor=10000")
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "model.ode").write_text("\n".join([*kept, "done", ""]))
        subprocess.run(["xppaut", "model.ode", "-silent"], cwd=folder, capture_output=True, timeout=120, check=True)
        return np.loadtxt(Path(folder) / "output.dat", ndmin=2)[: STEPS + 1, 1:]


def run_stagebif(model, outputs, times):
    table = simulation(model, t_end=times[-1], at=times).tables["trajectory"]
    changed = [name for name in model.parameter_names if name in table.columns]
    trees = {(each.label or each.name).lower(): each.expression for each in model.definitions}
    values = dict(zip(model.parameter_names, model.values.tolist(), strict=True))
    rows = []
    for t in times:
        row = np.flatnonzero(table.own("t") == t)
        state = {name: float(table[name][row[-1]]) if len(row) else np.nan for name in model.variable_names}
        values |= {name: float(table[name][row[-1]]) for name in changed if len(row)}
        rows.append([*state.values(), *evaluate([trees[name] for name in outputs], values | state | {TIME: t})])
    return np.array(rows)


def differences(ours, theirs):
    """For each row the largest, against the size that its column has had so far."""
    sizes = np.maximum.accumulate(np.maximum(np.abs(theirs), FLOOR))
    return np.nan_to_num(np.abs(ours - theirs) / sizes, nan=np.inf).max(axis=1)


def compare(model, lines, statements):
    """The largest difference, and the time up to which it was taken."""
    total = min(float(statements.options.get("total", 20)), LONGEST)
    for _ in range(3):
        reference, rougher = run_xppaut(lines, total, 1e-12), run_xppaut(lines, total, 1e-10)
        count = min(len(reference), len(rougher))
        parted = np.flatnonzero(differences(rougher[:count], reference[:count]) > SETTLED)
        count = parted[0] if len(parted) else count
        if count >= LEAST_ROWS:
            times = (np.arange(count) * total / STEPS).tolist()
            ours = run_stagebif(model, [output.name.lower() for output in statements.outputs], times)
            return differences(ours, reference[:count]).max(), times[-1]
        total *= LEAST_ROWS / STEPS
    return np.inf, 0.0


def compare_file(path):
    model = load_model(path)
    source = Source(path.read_text(errors="replace"), str(path), [])
    read = without_idle_features(in_new_syntax(source.lines), [])
    statements, lines = Statements(expand_arrays(read), []), [line.text for line in read]
    shifts = np.random.default_rng(1).uniform(0.01, 0.05, len(model.variables))
    starts = zip(model.variable_names, model.initial_state + shifts, strict=True)
    shifted = lines + [f"init {name}={value:.6f}" for name, value in starts]
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / path.name).write_text("\n".join(shifted))
        moved = load_model(Path(folder) / path.name)
    return compare(model, lines, statements), compare(moved, shifted, statements)


def main(folder, *names):
    counts = {"agree": 0, "differ": 0, "refused": 0}
    for path in sorted(Path(folder).glob("*.ode")):
        if names and path.stem not in names:
            continue
        try:
            runs = compare_file(path)
        except InputError as error:
            verdict, detail = "refused", f"line {error.line}: {error.cause}"
        else:
            verdict = "agree" if all(worst <= AGREEMENT for worst, _ in runs) else "differ"
            detail = "; shifted: ".join(f"{worst:.1e} up to t = {end:g}" for worst, end in runs)
        counts[verdict] += 1
        print(f"{path.stem:16}{verdict:9}{detail}", flush=True)
    print(", ".join(f"{count} {verdict}" for verdict, count in counts.items()))
    return int(counts["differ"] > 0 or counts["agree"] == 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) > 1 else __doc__)
