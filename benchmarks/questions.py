"""A web of twenty species, and a map of basins."""

import shlex
from dataclasses import replace

import yardstick
from measuring import HERE, Disagreement, table


def _model(name):
    return shlex.quote(str(HERE / "models" / name))


def web(folder):
    command = f"continue {_model('gradient.yaml')} --param c --range 2 18 --stable-only --out ours"
    row = yardstick.in_yardsticks("The turnover of 20 species with `--stable-only`, to PNG", command, folder, 5, 500)
    if (count := len(table(folder / "ours/points.csv"))) != 20:
        raise Disagreement(f"there are 20 invasions and losses, not {count}")
    yield replace(row, remark="the 20 invasions and losses")


def basins(folder):
    command = f"basins {_model('niche_shift.yaml')} --x J --y A --out ours"
    row = yardstick.in_yardsticks("The basins of a niche shift in J and A, to PNG", command, folder, 5, 500)
    kinds = [each["kind"] for each in table(folder / "ours/attractors.csv")]
    if kinds != ["equilibrium"] * 2:
        raise Disagreement(f"there are two stable equilibria, not {kinds}")
    yield replace(row, remark=f"both equilibria, from {len(table(folder / 'ours/basins.csv')):,} starts")
