"""Every command on every kind of model: it gives the right answer, or is refused by name, as docs/kinds.md says.

To add a kind, give it a row in that page's last table and an entry in `EXAMPLES`.
"""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path

import jsonschema
import pytest
import yaml

import stagebif
from stagebif.kinds.choice import KINDS, kind_of


@dataclass(frozen=True)
class Example:
    """The species Prey has the variable R, and Predator has P. The parameter K is 2, and d is 0.5.

    For K from 0.5 to 2.5 and d from 0.4 to 0.6 the prey persists, the predator invades at K = 2·d, and nothing cycles.
    """

    text: str
    word: str
    """For an equilibrium, in a summary."""
    invasion: float = 0.5
    """The predator's rate at K = 2."""


EXAMPLES = {
    "ODEs": Example(
        """
        variables: {R: 1, P: 0.1}
        parameters: {K: 2, d: 0.5}
        equations: {R: K*R - R^2 - R*P, P: (R/2 - d)*P}
        species: {Prey: [R], Predator: [P]}
        """,
        "equilibri",
    ),
    "Maps": Example(
        """
        variables: {R: 1, P: 0.1}
        parameters: {K: 2, d: 0.5}
        next: {R: R*exp((K - R - P)/2), P: P*exp((R/2 - d)/2)}
        species: {Prey: [R], Predator: [P]}
        """,
        "fixed point",
        invasion=0.25,
    ),
    "Seasons": Example(
        """
        period: 1
        variables: {R: 1, P: 0.1}
        parameters: {K: 2, d: 0.5}
        equations: {R: (K + sin(2*pi*t) - R - P)*R, P: (R/2 - d)*P}
        species: {Prey: [R], Predator: [P]}
        """,
        "seasonal solution",
    ),
    "Delays": Example(
        """
        variables: {R: 1, P: 0.1}
        parameters: {K: 2, d: 0.5}
        equations: {R: (K - R(t - 0.1) - P)*R, P: (R(t - 0.2)/2 - d)*P}
        species: {Prey: [R], Predator: [P]}
        """,
        "equilibri",
    ),
    "Size structure": Example(
        """
        variables: {P: 0.1}
        parameters: {K: 2, d: 0.5}
        populations:
          Prey: {birth: {s: 1}, growth: {s: 2 - s}, mortality: 1 + R + P, fecundity: 1 + K}
        definitions: {R: 'total(Prey, 1)'}
        equations: {P: (R/2 - d)*P}
        species: {Predator: [P]}
        """,
        "equilibri",
    ),
}
LINE = {"param": "K", "range": (0.5, 2.5)}


def manual():
    """The cells of the table, by kind and column."""
    page = (Path(__file__).parents[2] / "docs/kinds.md").read_text(encoding="utf-8").partition("## What works")[2]
    lines = [line.strip("|").split("|") for line in page.splitlines() if line.startswith("|")]
    header, _, *rows = ([cell.strip(" `") for cell in line] for line in lines)
    return {(row[0], column): cell for row in rows for column, cell in zip(header[1:], row[1:], strict=True)}


@cache
def model_of(kind):
    return stagebif.model_from_dict(yaml.safe_load(EXAMPLES[kind].text))


def thresholds(result):
    points = result["points"]
    return points["K"][points["invader"] == "Predator"].tolist()


def cycles(model):
    result = stagebif.continuation(model, **LINE, cycles=True)
    assert len(result["cycles"]["period"]) == 0 and thresholds(result) == pytest.approx([1])


def plane_cycles(model):
    regions = stagebif.diagram(model, "K", "d", x_range=(1.5, 2.5), y_range=(0.4, 0.6), cycles=True)["regions"]
    assert set(regions["stable"]) == {"Prey+Predator"} and set(regions["cycles"]) == {""}


def orbit_diagram(model):
    table = stagebif.continuation(model, "K", range=(1.5, 2.5), orbit_diagram=True)["lyapunov"]
    assert set(table["kind"]) == {"equilibrium"}


def prove(model):
    assert stagebif.equilibria(model, prove=True).completeness == "proved"


def ramp(model):
    result = stagebif.simulate(model, 200, ramp="K=2:0.5")
    predator = result["trajectory"]["P"]
    assert thresholds(result) == pytest.approx([1]) and predator[-1] < 0.05 < 0.5 < predator.max()


def assembly(model):
    states = stagebif.assembly(model)["states"]
    assert states["community"].tolist() == ["none", "Prey", "Prey+Predator"]
    assert states["stable"].tolist() == [False, False, True] and states["reachable"].all()


def basins(model):
    attractors = stagebif.basins(model, "P", x_range=(0.1, 2))["attractors"]
    assert attractors["community"].tolist() == ["Prey+Predator"] and attractors["share"].tolist() == [1]


def phase(model):
    assert set(stagebif.phase(model)["nullclines"]["variable"]) == {"R", "P"}


COLUMNS = {
    "--cycles": cycles,
    "diagram --cycles": plane_cycles,
    "--orbit-diagram": orbit_diagram,
    "--prove": prove,
    "--ramp": ramp,
    "assembly": assembly,
    "basins": basins,
    "phase": phase,
}
each_kind = pytest.mark.parametrize("kind", EXAMPLES)


def test_the_table_has_each_example_and_column():
    assert {kind_of(model_of(kind)._spec) for kind in EXAMPLES} == set(KINDS)
    assert set(manual()) == {(kind, column) for kind in EXAMPLES for column in COLUMNS}


@each_kind
@pytest.mark.parametrize("column", COLUMNS)
def test_it_works_or_is_refused_by_name(kind, column):
    if manual()[kind, column] == "no":
        with pytest.raises(stagebif.InputError, match=f"{column.split()[-1]}` does not work for"):
            COLUMNS[column](model_of(kind))
    else:
        COLUMNS[column](model_of(kind))


@each_kind
def test_its_file_fits_the_schema(kind):
    schema = json.loads((files("stagebif") / "schemas/model.json").read_text(encoding="utf-8"))
    jsonschema.validate(yaml.safe_load(EXAMPLES[kind].text), schema)


@each_kind
def test_its_equilibria_are_listed_in_its_own_words(kind):
    result = stagebif.equilibria(model_of(kind))
    table = result["equilibria"]
    assert table["community"].tolist() == ["none", "Prey", "Prey+Predator"]
    assert table["stable"].tolist() == [False, False, True]
    assert table["invasion_Predator"][1] == pytest.approx(EXAMPLES[kind].invasion)
    assert EXAMPLES[kind].word in str(result)
    assert stagebif.equilibria(model_of(kind), stable_only=True)["equilibria"]["P"] == pytest.approx(table["P"][2:])


@each_kind
def test_it_is_simulated_through_an_event_and_noise(kind):
    noise = ["every 1: d=uniform(0.49, 0.51)"]
    result = stagebif.simulate(model_of(kind), 200, events=["10: Predator=0"], noise=noise)
    assert result["trajectory"]["P"][-1] == 0 < result["trajectory"]["P"][0]
    rate = stagebif.simulate(model_of(kind), 200, noise=noise, invaders=["Predator"])["invasion"]["rate"]
    assert rate == pytest.approx([EXAMPLES[kind].invasion], abs=0.005)


@each_kind
def test_its_diagram_answers_questions_and_is_saved_as_a_page(kind, tmp_path):
    asked = {"extrema": ["(K - 1.5)^2*P"], "levels": ["K*d = 1"], "facilitation": ["Predator:Prey"]}
    result = stagebif.continuation(model_of(kind), **LINE, **asked, elasticities=True)
    points, elasticities = result["points"], result["elasticities"]
    assert result.completeness == "searched" and thresholds(result) == pytest.approx([1])
    assert points["K"][points["type"] == "MIN"] == pytest.approx([1.5])
    assert points["K"][points["type"] == "LEVEL"] == pytest.approx([2] * 3)
    of_threshold = elasticities["id"] == points["id"][points["invader"] == "Predator"]
    assert elasticities["elasticity"][of_threshold & (elasticities["parameter"] == "d")] == pytest.approx([1])
    assert result.details["facilitation"]
    again = stagebif.load_result(result.save(tmp_path, formats=["html"]))
    assert str(again) == str(result) and "Predator" in (tmp_path / "continue.html").read_text(encoding="utf-8")


@each_kind
def test_its_plane_has_the_invasion_boundary(kind):
    result = stagebif.diagram(model_of(kind), "K", "d", x_range=(0.5, 2.5), y_range=(0.4, 0.6))
    assert result["curves"]["K"] == pytest.approx(2 * result["curves"]["d"])
    assert set(result["regions"]["stable"]) == {"Prey", "Prey+Predator"} and result.completeness == "searched"


@each_kind
def test_it_is_swept_within_a_study(kind, tmp_path):
    (tmp_path / "model.yaml").write_text(yaml.safe_dump(yaml.safe_load(EXAMPLES[kind].text), sort_keys=False))
    sweep = {"command": "sweep", "vary": "d=0.4,0.6", "analysis": {"command": "continue", **LINE}}
    measure = {"table": "points", "where": {"invader": "Predator"}, "sum": "K"}
    study = {"model": "model.yaml", "runs": {"both": sweep}, "measures": {"total": measure}}
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(study))
    total = stagebif.run_study(tmp_path / "study.yaml", jobs=1).measures["total"]
    assert total == pytest.approx(0.8 + 1.2)
