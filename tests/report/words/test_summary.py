"""The words for outcomes written out here, so that each turn of phrase is reached."""

import re

import numpy as np

from stagebif.model.loading import load_model, model_from_dict
from stagebif.outcome import Outcome, Table
from stagebif.report.words.blocks import as_text
from stagebif.report.words.summary import summary

WEB = load_model("model1.yaml")
PLAIN = model_from_dict({"variables": {"x": 0}, "parameters": {"a": 0, "b": 0}, "equations": {"x": "a + b*x - x^3"}})
LINE = {"param": "dPA", "range": [0, 5], "log": False, "cycles": False, "facilitation": []}


def table(**columns):
    return Table({name: np.asarray(cells) for name, cells in columns.items()})


def said(command, model, options, tables, **rest):
    return re.sub(" +", " ", as_text(summary(Outcome(command, model, options, tables, **rest))))


def line(options=LINE, tables=(), **details):
    return said(
        "continue",
        WEB,
        options,
        {"branches": table(branch=[1, 2]), "points": table(id=[], type=[], dPA=[], community=[]), **dict(tables)},
        details={"intervals": [], "facilitation": [], "persistence": []} | details,
    )


def test_points_name_their_invader_and_the_kind_of_onset():
    states = {name: [1.0, 2.0] for name in WEB.variable_names}
    points = table(
        id=[1, 2],
        type=["BP", "H"],
        dPA=[1.23456789, 4],
        community=["", ""],
        invader=["PA", ""],
        period=[np.nan, 20],
        l1=[np.nan, 3],
        **states,
    )
    text = line(tables={"points": points})
    assert "2 branches of equilibria for dPA from 0 to 5." in text
    assert "1 BP 1.234568 invasion threshold of PA" in text
    assert "2 H 4 subcritical, period 20" in text
    assert "BP: branch point, H: Hopf point." in text


def test_intervals_mark_alternative_states_and_facilitation():
    text = line(
        intervals=[
            {"from": 0, "to": 2, "stable": ["C+PJ+PA"]},
            {"from": 2, "to": 3, "stable": ["C+PJ", "C+PJ+PA", "C+PJ+PA"]},
            {"from": 3, "to": 5, "stable": []},
        ],
        facilitation=[{"species": "PA", "helper": "PJ", "from": 1, "to": 3, "stable": True, "asked": False}],
    )
    assert "0 2 C+PJ+PA facilitation of PA by PJ from 1 to 2\n" in text
    assert "2 3 C+PJ or C+PJ+PA (2 equilibria) alternative stable states; facilitation of PA by PJ\n" in text
    assert "3 5 no stable equilibrium\n" in text
    assert "add --cycles" in text


def test_persistence_in_each_shape_of_span():
    spans = {"C": [[0, 5]], "PJ": [[1, 2], [4, 5]], "PA": []}
    text = line(persistence=[{"species": name, "spans": spans[name], "needs": []} for name in spans])
    assert "C persists over the whole range." in text
    assert "PJ persists from dPA = 1 to 2 and from dPA = 4 upwards." in text
    assert "PA is part of no stable equilibrium." in text


def test_facilitation_that_was_asked_for_and_is_absent_is_said():
    assert "Nowhere in the range does PJ have" in line({**LINE, "facilitation": ["PJ:PA"]})


def test_stable_cycles_count_as_states_and_as_persistence():
    cycles = table(
        branch=[3, 3],
        dPA=[1.0, 4.0],
        period=[10.0, 30.0],
        community=["C+PA"] * 2,
        point=["", ""],
        stable=[True, False],
    )
    text = line(
        tables={"cycles": cycles},
        intervals=[
            {"from": 0, "to": 1, "stable": [], "cycles": []},
            {"from": 1, "to": 2, "stable": [], "cycles": ["C+PA"]},
            {"from": 2, "to": 3, "stable": ["C"], "cycles": ["C+PA"]},
        ],
        persistence=[{"species": "PA", "spans": [], "needs": []}],
    )
    assert "3 C+PA 1 to 4 10 to 30 partly stable" in text
    assert "0 1 no stable equilibrium or cycle" in text
    assert "2 3 C or C+PA (cycling) alternative stable states" in text
    assert "PA persists on a stable cycle from dPA = 1 to 3." in text


def test_regions_of_a_model_without_species_count_equilibria():
    options = {"x": "a", "y": "b", "x_range": [-1, 1], "y_range": [0, 2], "log_x": False, "log_y": False}
    options |= {"facilitation": []}
    tables = {
        "curves": table(curve=[1, 1, 2], type=["LP"] * 3, boundary=[True] * 3, community=[""] * 3, x=[1.0] * 3),
        "points": table(id=[], a=[], b=[], x=[]),
    }
    regions = [{"region": 1, "stable": ["none"] * 2, "share": 0.25}, {"region": 2, "stable": ["none"], "share": 0.75}]
    text = said("diagram", PLAIN, options, tables, details={"regions": regions, "facilitation": []})
    assert "2 curves (2 LP) and 2 regions for a from -1 to 1 and b from 0 to 2." in text
    assert "2 75.0% 1 stable equilibrium\n 1 25.0% 2 stable equilibria alternative stable states" in text


def test_notes_sentences_elasticities_and_completeness_are_all_told():
    ranks = table(id=[1] * 3, type=["LP"] * 3, of=["a"] * 3, parameter=["p", "q", "r"], elasticity=[0.5, -2, np.nan])
    assert "1 LP a q -2, p +0.5\n" in line(tables={"elasticities": ranks})
    text = said(
        "phase", PLAIN, {}, {}, completeness="incomplete", notes=("A gap.",), details={"summary": ["It works."]}
    )
    assert re.search(r"It works\..*A gap\..*Completeness: incomplete", text, re.DOTALL)


def test_a_wide_model_stays_within_the_screen():
    names = [f"u{i}" for i in range(200)]
    model = model_from_dict({"variables": dict.fromkeys(names, 0), "equations": {name: f"-{name}" for name in names}})
    stability = {"stable": [True], "stable_within": [True], "n_unstable": [0], "neutral": [False]}
    found = table(id=[1], **{name: [1 / 3] for name in names}, community=[""], **stability)
    text = as_text(summary(Outcome("equilibria", model, {}, {"equilibria": found})), width=80)
    assert max(map(len, text.splitlines())) <= 80
    assert "equilibria.csv has 193 more columns." in text
    assert "1 stable equilibrium." in text
