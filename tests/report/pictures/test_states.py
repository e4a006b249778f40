"""The pictures of trajectories and of equilibria."""

from dataclasses import replace

import made_up_outcomes as made
import numpy as np
import pytest
from picture_checks import artists, faults_of, legend_of, words_in

from stagebif.model.loading import model_from_dict
from stagebif.report.pictures import PictureOptions, draw
from stagebif.report.pictures.shown import shown_in

T = np.linspace(0, 100, 201)
PREY = PictureOptions(show=["N"])


def test_events_are_marked_and_named_without_overlap():
    events = [{"t": t, "text": f"{t}: P={t}", "repeated": False} for t in (50, 51, 100)]
    events += [{"t": t, "text": "every 30: N=1", "repeated": True} for t in (30, 60, 90)]
    figure = draw(made.trajectory(details={"events": events, "stopped": {"t": 100}}), PREY)
    for label, times in (("event", [50, 51, 100]), ("repeated event", [30, 60, 90]), ("the simulation stopped", [100])):
        assert [line[0, 0] for line in artists(figure.axes[0], label)[0].get_segments()] == times
    assert {"P=50", "P=51", "P=100"} <= set(words_in(figure))
    assert faults_of(figure) == []


def test_replicates_are_separate_lines_and_a_changing_parameter_is_read_from_its_column():
    runs = [{"replicate": n, "t": T, "N": 1.0, "P": 0.0, "Q": 0.0, "k": n * T} for n in (1, 2, 3)]
    outcome = replace(made.trajectory(), tables={"trajectory": made.stacked(runs)})
    (ax,) = draw(outcome, PictureOptions(show=["k*N + t"])).axes
    assert artists(ax, "k*N + t")[0].get_ydata() == pytest.approx(2 * T)
    assert [line[-1, 1] for line in artists(ax, "replicates")[0].get_segments()] == [300, 400]


@pytest.mark.parametrize(
    ("density", "scale"), [(np.exp(100 * (np.cos(T / 5) - 1)), "log"), (np.exp(-T), "linear"), (0 * T, "linear")]
)
def test_a_density_that_comes_back_from_far_below_gets_a_log_axis(density, scale):
    figure = draw(made.trajectory(N=density), PREY)
    assert figure.axes[0].get_yscale() == scale
    assert not any("$" in words for words in words_in(figure))


def test_change_that_is_over_at_once_gets_a_log_axis_of_time():
    t = np.append(0, np.geomspace(1e-4, 1e6, 200))
    assert draw(made.trajectory(t=t, N=1 / (1 + t), P=t / (1 + t)), PREY).axes[0].get_xscale() == "log"
    assert draw(made.trajectory(), PREY).axes[0].get_xscale() == "linear"


def test_a_zoom_in_time_fits_the_panel_to_what_shows():
    (ax,) = draw(made.trajectory(N=1 + 100 * np.exp(-T)), replace(PREY, ylim={"t": (50, 100)})).axes
    assert ax.get_xlim() == (50, 100)
    assert 1 < ax.get_ylim()[1] < 2


def test_observations_go_on_the_panels_whose_names_match(tmp_path):
    (seen := tmp_path / "seen.csv").write_text("Day,P\n10,7\n20,8\n")
    prey, predator, _ = draw(made.trajectory(), PictureOptions(data=seen)).axes
    assert artists(predator, "data")[0].get_xydata().tolist() == [[10, 7], [20, 8]]
    assert predator.get_ylim()[1] > 8 and not artists(prey, "data")
    assert "seen is not drawn: it has no column k" in legend_of(draw(made.enrichment(), replace(PREY, data=seen)))


def test_observations_that_no_panel_shows_get_a_warning(tmp_path, caplog):
    (seen := tmp_path / "seen.csv").write_text("t,P\n10,7\n")
    draw(made.trajectory(), replace(PREY, data=seen))
    assert caplog.messages == ["seen is not drawn: no panel shows its columns (t, P)."]


def test_two_hundred_numbered_variables_are_gathered():
    names, panels = [f"{letter}{i}" for letter in "uv" for i in range(100)], ["u", "v"]
    model = model_from_dict({"variables": dict.fromkeys(names, 1), "equations": {name: f"-{name}" for name in names}})
    assert [shown.name for shown in shown_in(model)] == panels
    table = made.stacked([{"t": T} | dict.fromkeys(names, 1.0)])
    figure = draw(replace(made.trajectory(model), tables={"trajectory": table}))
    assert len(figure.axes) == 2 * len(panels)
    assert artists(figure.axes[0], panels[0])[0].get_ydata()[0] == 200 / len(panels)


@pytest.mark.parametrize("count", [1, 27, 200])
def test_every_equilibrium_has_its_bars_and_eigenvalues(count):
    figure = draw(made.equilibria(count), PictureOptions(dpi=72))
    composition, spectra = figure.axes
    assert len(artists(composition, "composition")[0].get_paths()) == 2 * count
    assert len(artists(spectra, "complex pair, above and below")[0].get_offsets()) == 2 * count
    assert artists(spectra, "of an absent species")[0].get_offsets()[:, 0].tolist() == [-3] * count
    names = [label.get_text() for label in composition.get_yticklabels()]
    assert names[:2] == {1: ["1: N+P\nstable"], 27: ["1: N+P, stable", "11: N+P, stable"]}.get(count, names[:2])
    assert count < 200 or names == ["20 stable", "180 unstable"]
    assert faults_of(figure) == []


def test_no_equilibrium_is_said():
    assert words_in(draw(made.equilibria(0))) == ["No equilibrium was found"]
