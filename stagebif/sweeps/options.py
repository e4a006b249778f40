"""The options of a sweep, as the command line, studies and Python read them."""

from collections.abc import Iterable, Mapping
from typing import Any

from stagebif.analyses.catalogue import SHARED_OPTIONS
from stagebif.analyses.options import Option

SWEEP_OPTIONS = (
    Option(
        "vary",
        "--vary",
        "text",
        '"P=LO:HI:N"',
        'Values for a parameter or variable: N evenly spaced, "P=LO:HI:N:log", "P=A,B,C", or P for its own range. '
        'With --latin also "P=lognormal(MEAN, CV)", normal(MEAN, SD) or uniform(LO, HI).',
        repeats=True,
    ),
    Option("latin", "--latin", "count", "N", "A Latin hypercube of N sets, in place of the grid."),
    Option("seed", "--seed", "count", "N", "The seed of the hypercube (0).", needs="latin"),
    Option("sets", "--sets", "path", "FILE", "Run each row of this CSV or xlsx table, whose header names parameters."),
    Option("halve_double", "--halve-double", "flag", "", "Halve and double each parameter, or each that --vary names."),
    Option("tables", "--table", "text", "NAME", "Keep only this table, beside sets.csv.", repeats=True),
    Option("scheduler", "--scheduler", "text", "ADDRESS", "Run on this Dask scheduler, in place of local processes."),
    *SHARED_OPTIONS,
)


def vary_texts(vary: Any) -> Any:
    """A mapping of names to their values, as the texts of `--vary`. Anything else stays as it is."""

    def text(name: str, values: Any) -> str:
        if isinstance(values, Iterable) and not isinstance(values, str):
            values = ",".join(map(str, values))
        return name if values is None or values == "" else f"{name}={values}"

    return [text(*entry) for entry in vary.items()] if isinstance(vary, Mapping) else vary
