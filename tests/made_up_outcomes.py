"""Outcomes written out from closed forms, so that a picture's test does not depend on an analysis."""

import numpy as np

from stagebif.model.loading import read_model
from stagebif.outcome import Outcome, Table

WEB = """
name: A web
variables:
  N: {initial: 1, label: Prey, unit: g/L}
  P: {initial: 1, label: Predator}
  Q: 1
parameters:
  k: {value: 1, label: Enrichment}
  d: 0.5
  period: 3
definitions:
  load: {value: P/N, label: Predators per prey}
equations:
  N: N*(k - N - P - Q)
  P: P*(N - d)
  Q: Q*(N - period)
species:
  N: [N]
  P: [P]
  Q: [Q]
"""


def web(**replacements):
    text = WEB
    for old, new in replacements.items():
        text = text.replace(old, new)
    return read_model(text, "web.yaml")


def stacked(parts):
    """One table from dicts of columns, in which a single value stands for a whole column."""
    parts = [dict(zip(part, np.broadcast_arrays(*map(np.atleast_1d, part.values())), strict=True)) for part in parts]
    return Table({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def branch(number, k, community, *, N, P=0.0, Q=0.0, stable=True, within=True, point=""):
    columns = {"branch": number, "k": k, "N": N, "P": P, "Q": Q, "community": community, "stable": stable}
    columns |= {"stable_within": within, "n_unstable": 1 * ~np.asarray(stable), "neutral": False}
    return columns | {"point": point, "eigenvalue_real": -0.25, "eigenvalue_imag": 2.0}


def points(*rows):
    usual = {"N": 1.0, "P": 0.0, "Q": 0.0, "community": "N", "invader": "", "period": np.nan, "l1": np.nan}
    return stacked([{"id": number} | usual | row | {"branches": "1"} for number, row in enumerate(rows, 1)])


def line(branches, special, model=None, details=None, **tables):
    options = {"param": "k", "range": [0, 4], "log": False, "cycles": "cycles" in tables, "method": "arclength"}
    options |= {"facilitation": []}
    details = {"intervals": [], "facilitation": [], "persistence": [], "ends": []} | (details or {})
    tables = {"branches": stacked(branches), "points": special} | tables
    return Outcome("continue", model or web(), options, tables, details=details)


def enrichment(model=None, cycles=False, asked=False):
    """P invades N at k = 1, and their equilibrium turns unstable at k = 3."""
    k = np.linspace(0, 4, 41)
    at = lambda value, kind: np.where(np.isclose(k, value), kind, "")  # noqa: E731
    both = branch(3, k, "N+P", N=1.0, P=k - 1, stable=k < 3, within=k < 3, point=np.char.add(at(1, "BP"), at(3, "H")))
    branches = [
        branch(1, k, "none", N=0.0, stable=False),
        branch(2, k, "N", N=k, stable=k < 1, point=at(1, "BP")),
        stacked([both]).rows(slice(10, None)).columns,
    ]
    special = points(
        {"type": "BP", "k": 1.0, "invader": "P"}, {"type": "H", "k": 3.0, "P": 2.0, "community": "N+P", "period": 6.0}
    )
    intervals = [
        {"from": low, "to": high, "stable": stable} | ({"cycles": [] if stable else ["N+P"]} if cycles else {})
        for low, high, stable in ((0, 1, ["N"]), (1, 3, ["N+P"]), (3, 4, []))
    ]
    zone = {"species": "P", "helper": "N", "asked": asked}
    details = {
        "intervals": intervals,
        "facilitation": [zone | {"from": 1, "to": 3, "stable": True}, zone | {"from": 3, "to": 4, "stable": False}],
        "persistence": [{"species": "P", "spans": [[1, 3]], "needs": ["N"]}],
    }
    return line(branches, special, model, details, **(_cycles() if cycles else {}))


def _cycles():
    """Unstable from the Hopf point back to a fold at k = 2.75, then stable."""
    size = np.linspace(0, 0.95, 39)
    k = 3 - 2 * size**2 + 4 * size**4
    kinds = np.where(size == 0, "H", np.where(np.isclose(size, 0.5), "LPC", ""))
    family = {"branch": 4, "k": k, "period": 6 + 5 * size**2, "community": "N+P", "point": kinds}
    family |= {"stable": size > 0.5, "stable_within": size > 0.5}
    for name, mean, swing in (("N", 1.0, size), ("P", k - 1, size), ("Q", 0.0, 0.0)):
        family |= {f"{name}_min": mean - swing, f"{name}_max": mean + swing, f"{name}_mean": mean}
    angle = np.linspace(0, 2 * np.pi, 65)
    orbits = [
        {
            "orbit": row,
            "branch": 4,
            "k": k[row],
            "stable": size[row] > 0.5,
            "t": angle * family["period"][row] / angle[-1],
        }
        | {"N": 1 + size[row] * np.cos(angle), "P": k[row] - 1 + size[row] * np.sin(angle), "Q": 0.0}
        for row in (10, 26, 34)
    ]
    return {"cycles": stacked([family]).rows(k <= 4), "orbits": stacked(orbits)}


def plane(model=None, asked=True, names=("N", "N+P", "N+Q|N+P", "")):
    """Three upright bands, the middle one with a round hole, in the window 0..4 by 0..2."""
    angle = np.linspace(0, 2 * np.pi, 81)
    circle = {"k": 2 + 0.6 * np.cos(angle), "d": 1 + 0.4 * np.sin(angle)}

    def box(left, right):
        return {"k": [left, right, right, left], "d": [0.0, 0, 2, 2]}

    rings = [(1, 0, box(0.0, 1)), (2, 0, box(1.0, 3)), (2, 1, circle), (3, 0, box(3.0, 4)), (4, 0, circle)]
    regions = stacked([{"region": n, "stable": names[n - 1], "ring": ring} | corners for n, ring, corners in rings])
    state = {"N": 1.0, "P": 0.0, "Q": 0.0, "community": "N", "invader": "", "period": np.nan, "l1": np.nan}
    curves = [
        {"curve": 1, "type": "BP", "k": 1.0, "d": [0.0, 1, 2], "boundary": True},
        {
            "curve": 2,
            "type": "LP",
            "k": [3.0, 3, 3.5, 4],
            "d": [0.0, 2, 1.8, 1.7],
            "boundary": [True, False, False, False],
        },
        {"curve": 3, "type": "H", **circle, "boundary": True},
    ]
    zone = {"zone": 1, "species": "P", "helper": "Q", "stable": True, "ring": 0, "k": [1.0, 3, 3, 1]}
    tables = {
        "regions": regions,
        "curves": stacked([curve | state for curve in curves]),
        "points": points({"type": "GH", "k": 2.6, "d": 1.0}, {"type": "CP", "k": 3.5, "d": 1.8}),
        "facilitation": stacked([zone | {"d": [0.0, 0, 0.3, 0.3]}]),
    }
    shares = (0.25, 0.406, 0.25, 0.094)
    details = {
        "ends": [],
        "regions": [
            {"region": n + 1, "stable": list(filter(None, names[n].split("|"))), "share": shares[n]} for n in range(4)
        ],
        "facilitation": [{"species": "P", "helper": "Q", "share": 0.075, "asked": asked}],
    }
    options = {
        "x": "k",
        "y": "d",
        "x_range": [0, 4],
        "y_range": [0, 2],
        "log_x": False,
        "log_y": False,
        "cycles": False,
        "facilitation": [],
    }
    return Outcome("diagram", model or web(), options, tables, details=details)


def trajectory(model=None, details=None, **columns):
    t = np.linspace(0, 100, 201)
    columns = {"t": t, "N": 2 + np.sin(t / 5), "P": 2 + np.cos(t / 5), "Q": 0.0} | columns
    options, details = {"t_end": 100, "replicates": 1}, {"events": [], "stopped": None} | (details or {})
    return Outcome("simulate", model or web(), options, {"trajectory": stacked([columns])}, details=details)


def equilibria(count, model=None):
    """Every tenth is stable; each has a complex pair and a real eigenvalue."""
    ids = np.arange(1, count + 1)
    stable = ids % 10 == 1
    table = {"id": ids, "N": 1.0 * ids, "P": 1 / ids, "Q": 0.0, "community": "N+P", "stable": stable}
    table |= {"invasion_N": np.nan, "invasion_P": np.nan, "invasion_Q": -3.0}
    spectra = [
        {"id": ids, "real": real, "imag": imag, "invader": invader}
        for real, imag, invader in (
            (np.where(stable, -1.0, 1.0), 2.0, ""),
            (np.where(stable, -1.0, 1.0), -2.0, ""),
            (-3.0, 0.0, "Q"),
        )
    ]
    tables = {
        "equilibria": stacked([table | {"stable_within": stable, "n_unstable": 2 * ~stable, "neutral": False}]),
        "eigenvalues": stacked(spectra),
    }
    return Outcome("equilibria", model or web(), {"prove": False}, tables)


def with_elasticities(outcome):
    rows = {"id": 1, "type": "BP", "of": "k", "parameter": ["period", "d"], "derivative": [0.1, -4.0]}
    table = stacked([rows | {"elasticity": [0.3, -2.0]}])
    return Outcome(**vars(outcome) | {"tables": {**outcome.tables, "elasticities": table}})
