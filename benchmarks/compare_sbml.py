"""Simulate the cases of the SBML Test Suite in a folder, or below it, and count those that agree with its results.

    python benchmarks/compare_sbml.py FOLDER

A case is N-sbml-lXvY.xml beside N-settings.txt and N-results.csv. It is held to the tolerances of its settings.
At the time of an event, the row after it is taken.
"""

import sys
from pathlib import Path

import libsbml
import numpy as np

from stagebif.analyses.simulation import simulation
from stagebif.errors import InputError
from stagebif.model.expression import TIME, evaluate
from stagebif.model.loading import load_model, parse_in


def listed(text):
    return [name.strip() for name in text.split(",") if name.strip()]


def formulas(path, settings):
    """Each column in the model's names. A species' symbol is an amount or a concentration; the suite wants either."""
    document = libsbml.readSBMLFromFile(str(path))
    for name in listed(settings["variables"]):
        species = document.getModel().getSpecies(name)
        home = species and document.getModel().getCompartment(species.getCompartment())
        if not home or home.getSpatialDimensionsAsDouble() == 0:
            yield name
        elif species.getHasOnlySubstanceUnits():
            yield f"{name}/{home.getId()}" if name in listed(settings["concentration"]) else name
        else:
            yield f"{name}*{home.getId()}" if name in listed(settings["amount"]) else name


def compare(path):
    """The largest error, as a share of what is allowed."""
    case = path.name.partition("-")[0]
    lines = path.with_name(f"{case}-settings.txt").read_text().splitlines()
    settings = dict(line.split(":", 1) for line in lines if ":" in line)
    known = np.loadtxt(path.with_name(f"{case}-results.csv"), delimiter=",", skiprows=1, ndmin=2)
    times, expected = known[:, 0].tolist(), known[:, 1:]
    outcome = simulation(load_model(path), t_end=times[-1], at=times)
    model, table = outcome.model, outcome.tables["trajectory"]
    columns = [*model.variable_names, *(name for name in model.parameter_names if name in table.columns)]
    trees = [parse_in(model, formula, time=True) for formula in formulas(path, settings)]
    values = dict(zip(model.parameter_names, model.values.tolist(), strict=True))
    found = []
    for t in times:
        row = np.flatnonzero(table.own("t") == t)
        state = {name: float(table[name][row[-1]]) if len(row) else np.nan for name in columns}
        found.append(evaluate(trees, values | state | {TIME: t}))
    allowed = float(settings["absolute"]) + float(settings["relative"]) * np.abs(expected)
    same = (found == expected) | (np.isnan(found) & np.isnan(expected))
    return np.nan_to_num(np.abs(found - expected)[~same] / allowed[~same], nan=np.inf).max(initial=0)


def main(folder):
    counts = {"agree": 0, "differ": 0, "refused": 0}
    for path in sorted(Path(folder).rglob("*-sbml-l?v?.xml")):
        try:
            worst = compare(path)
        except InputError as error:
            verdict, detail = "refused", error.cause
        else:
            verdict, detail = "agree" if worst <= 1 else "differ", f"{worst:.1e} of the tolerance"
        counts[verdict] += 1
        print(f"{path.stem:18}{verdict:9}{detail}", flush=True)
    print(", ".join(f"{count} {verdict}" for verdict, count in counts.items()))
    return int(counts["differ"] > 0 or counts["agree"] == 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]) if len(sys.argv) == 2 else __doc__)
