import logging
from dataclasses import replace

import made_up_outcomes as made
import numpy as np
import pytest
from matplotlib.figure import Figure
from picture_checks import artists

from stagebif.model.loading import model_from_dict
from stagebif.report.pictures import PictureOptions, check_options, draw_on
from stagebif.report.pictures.scene import Scene
from stagebif.report.pictures.shown import shown_in

NAMES = ["Switch", "Trace", "Water", "Noise", *(f"{letter}ase" for letter in "ABCDEFGHIJ")]
T = np.linspace(0, 1, 5)
CHANGING = {"Switch": T, "Trace": 1e-6 * (1 + T), "Water": 500 - 20 * T, "Noise": 1e-17 * T}


def model_of(equations, labels=None):
    variables = {name: {"initial": 1, "label": (labels or {}).get(name, "x")} for name in equations}
    return model_from_dict({"variables": variables, "equations": equations})


def outcome(**columns):
    table = made.stacked([{"t": T} | dict.fromkeys(NAMES, 1.0) | columns])
    return replace(made.trajectory(model_of({name: f"-{name}" for name in NAMES})), tables={"trajectory": table})


def names_shown(result, **options):
    return [one.name for one in Scene(result, PictureOptions(**options)).shown]


def test_those_that_change_most_for_their_size_are_shown_with_a_word_on_show(caplog):
    with caplog.at_level(logging.INFO, "stagebif"):
        assert names_shown(outcome(**CHANGING)) == ["Switch", "Trace"]
    assert "Of 14 variables" in caplog.text and "--show" in caplog.text


def test_of_many_equals_and_of_constants_the_largest_are_shown():
    assert names_shown(outcome(**{name: T * size for size, name in enumerate(NAMES, 1)})) == NAMES[-6:]
    assert names_shown(outcome(**{name: size for size, name in enumerate(NAMES)})) == NAMES[-6:]


def test_a_variable_with_observations_or_limits_is_shown_too(tmp_path):
    (seen := tmp_path / "seen.csv").write_text("t,Base\n0,1\n")
    shown = names_shown(outcome(**CHANGING), data=seen, ylim={"Water": (0, 1)})
    assert shown == ["Switch", "Trace", "Water", "Base"]


def test_layers_show_the_same_variables():
    ax = Figure().subplots()
    draw_on(ax, [outcome(Switch=T), outcome(Water=T)])
    assert (len(artists(ax, "Switch")), artists(ax, "Water")) == (2, [])


def test_limits_of_the_total_in_a_stored_result_are_no_fault():
    check_options(outcome().model, PictureOptions(ylim={"total": (0, 1)}))


CHAIN = {f"s{i}": f"s{max(1, i - 1)} - 2*s{i}" for i in range(1, 14)}


@pytest.mark.parametrize(
    ("equations", "labels", "count"),
    [
        (CHAIN, None, 1),
        (CHAIN, dict(zip(CHAIN, NAMES, strict=False)), 13),
        ({f"s{i}": f"1 - s{i}" + " - s1*s2" * (i % 4) for i in range(1, 14)}, None, 13),
        ({f"{stem}{i}": "1" for stem in ("Cdc", "E", "Rb", "Wee", "p", "Myc") for i in (2, 25)}, None, 12),
    ],
)
def test_numbered_variables_are_added_up_only_if_they_are_of_one_kind(equations, labels, count):
    assert len(shown_in(model_of(equations, labels))) == count
