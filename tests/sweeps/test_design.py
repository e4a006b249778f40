import numpy as np
import pytest

import stagebif
from stagebif.errors import InputError
from stagebif.model.loading import read_model
from stagebif.sweeps.design import read_design

MODEL = read_model("""
variables: {"x[1..n]": 1}
parameters:
  n: 3
  a: {value: 2, range: [1, 100], scale: log}
  b: {value: 0, range: [-1, 1]}
  c: 5
  twice: 2*c
equations: {"x[i = 1..n]": "a + b - twice*x[i]"}
""")


def columns(*axes, **options):
    design = read_design(MODEL, axes, **options)
    return {name: cells.tolist() for name, cells in design.table(range(len(design))).columns.items()}


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("a=0.1:0.4:4", [0.1, 0.2, 0.3, 0.4]),
        ("a = 1 : 1e3 : 4 : log", [1, 10, 100, 1000]),
        ("a=3, 1/4,3", [3, 0.25]),
        ("a=2:1:2", [2, 1]),
        ("n=1:4:7", [1, 2, 3, 4]),
        ("twice=7", [7]),
        ("a", [100 ** (i / 10) for i in range(11)]),
    ],
)
def test_the_forms_of_vary(text, values):
    assert list(columns(vary=[text]).values())[1] == pytest.approx(values, rel=1e-14)


def test_the_last_parameter_of_a_grid_changes_fastest():
    assert columns(vary=["a=1,2", "c=3,4"]) == {"set": [1, 2, 3, 4], "a": [1, 1, 2, 2], "c": [3, 4, 3, 4]}


def test_a_hypercube_has_one_set_in_each_stratum_and_follows_its_seed():
    found = columns(latin=20)
    assert list(found) == ["set", "a", "b"]
    assert sorted(np.floor(np.log10(found["a"]) * 10)) == sorted(np.floor(np.add(found["b"], 1) * 10)) == [*range(20)]
    assert found == columns(latin=20) != columns(latin=20, seed=1)


def test_halving_and_doubling_spares_axes_zeros_and_sizes():
    assert columns("a", halve_double=True) == {
        "set": [1, 2, 3],
        "changed": ["", "c", "c"],
        "factor": [1, 0.5, 2],
        "c": [5, 2.5, 10],
    }
    assert columns(halve_double=True, vary=["a", "b=0,1"])["a"] == [2, 1, 4, 2, 1, 4]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "Nothing is varied"),
        ({"vary": ["A=1,2"]}, "Did you mean 'a'"),
        ({"vary": ["c"]}, "no range"),
        ({"vary": ["a=0:1:0.1"]}, "counts the values"),
        ({"vary": ["a=0:1:3:log"]}, "cannot reach 0"),
        ({"vary": ["a=1,x"]}, "--vary a=1,x"),
        ({"vary": ["a=1", "a=2"]}, "twice"),
        ({"vary": ["b=1,2"]}, "on an axis"),
        ({"vary": ["a=1:2:2000", "c=1:2:2000"]}, "limit"),
        ({"vary": ["a=1:2:1e12"]}, "limit"),
        ({"latin": 3, "halve_double": True}, "Keep one"),
    ],
)
def test_faults_are_named(options, words):
    with pytest.raises(InputError, match=words):
        read_design(MODEL, ["b"], **options)


def test_the_rows_of_a_table_and_draws_from_a_law(tmp_path):
    data = {"variables": {"x": 1}, "parameters": {"a": 1, "m": 1}, "equations": {"x": "x*(a - m - x)"}}
    model, along = stagebif.model_from_dict(data | {"species": {"X": ["x"]}}), {"param": "m", "range": (0, 9)}
    (file := tmp_path / "sets.csv").write_text("site;a\nPond;1,5\nLake;4\n")
    for sets in (file, {"a": [1.5, 4]}):
        np.testing.assert_allclose(stagebif.sweep(model, "continue", along, sets=sets, jobs=1)["points"]["m"], [1.5, 4])
    drawn = stagebif.sweep(model, "continue", along, vary=["a=lognormal(2, 0.2)"], latin=40, jobs=1)
    (threshold,) = drawn.details["thresholds"]
    assert threshold["sets"] == 40 and "BP where X invades" in str(drawn)
    spread = np.sqrt(np.log(1.04))
    exact = 2 * np.exp(spread * np.array([-0.6745, 0, 0.6745]) - spread**2 / 2)
    np.testing.assert_allclose([threshold["quantiles"][share] for share in ("0.25", "0.5", "0.75")], exact, rtol=0.02)
    for asked, words in (({"vary": ["a=normal(1, 1)"]}, "--latin N"), ({"sets": {"a": [1, np.nan]}}, "missing")):
        with pytest.raises(InputError, match=words):
            stagebif.sweep(model, "continue", along, **asked)
