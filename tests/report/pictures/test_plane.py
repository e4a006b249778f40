from dataclasses import replace

import made_up_outcomes as made
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from picture_checks import artists, drawn_texts, legend_of

from stagebif.outcome import Table
from stagebif.report.pictures import PictureOptions, draw


def labels_of(figure):
    """Each region's words, and the corners of their box in the parameters."""
    to_data = figure.axes[0].transData.inverted().transform
    texts = [(text, box) for text, box in drawn_texts(figure) if text.get_gid() == "region"]
    return {text.get_text().replace("\n", " "): to_data(box.corners()) for text, box in texts}


def test_each_label_lies_inside_its_region_and_off_the_hole():
    labels = labels_of(draw(made.plane()))
    assert set(labels) == {"N", "N+P", "N+P or N+Q", "no stable equilibrium"}

    def radii(words):
        return np.hypot(*((labels[words] - [2, 1]) / [0.6, 0.4]).T)

    assert labels["N"][:, 0].max() < 1 and labels["N+P or N+Q"][:, 0].min() > 3
    assert radii("no stable equilibrium").max() < 1 < radii("N+P").min()


def test_a_label_with_no_room_is_left_to_the_legend():
    figure = draw(made.plane(), PictureOptions(ylim={"k": (-200, 200)}))
    assert labels_of(figure) == {}
    assert "N+P or N+Q" in legend_of(figure)


def test_a_hole_is_not_filled_whichever_way_its_ring_runs():
    figure = draw(made.plane(names=("N", "N+P", "N", "N")), PictureOptions(dpi=50))
    ax = figure.axes[0]
    (canvas := FigureCanvasAgg(figure)).draw()
    for place, words in (((2, 0.75), "N"), ((1.2, 0.5), "N+P")):
        x, y = ax.transData.transform(place).astype(int)
        assert to_hex(np.asarray(canvas.buffer_rgba())[-y, x] / 255) == to_hex(artists(ax, words)[0].get_facecolor())


@pytest.mark.parametrize("greyscale", [False, True])
def test_alternative_states_are_striped_and_no_stable_state_is_dotted(greyscale):
    ax = draw(made.plane(), PictureOptions(greyscale=greyscale)).axes[0]
    fills = [artists(ax, words)[0] for words in ("N", "N+P", "N+P or N+Q", "no stable equilibrium")]
    assert [(fill.get_hatch() or "")[:1] for fill in fills] == ["", "", "/", "."]
    assert fills[0].get_facecolor() != fills[1].get_facecolor()
    assert all(len(set(fill.get_facecolor()[:3])) == 1 for fill in fills) == greyscale


def test_only_boundaries_and_their_points_are_drawn_unless_all_are_asked_for():
    ax = draw(made.plane()).axes[0]
    assert [line.tolist() for line in artists(ax, "LP")[0].get_segments()] == [[[3, 0], [3, 2]]]
    assert len({str(artists(ax, kind)[0].get_linestyle()) for kind in ("LP", "BP", "H")}) == 3
    assert artists(ax, "GH") and not artists(ax, "CP") and not artists(ax, "LP idle")
    ax = draw(made.plane(), PictureOptions(all_curves=True)).axes[0]
    assert artists(ax, "LP idle")[0].get_segments()[0][:, 0].tolist() == [3, 3.5, 4]
    assert artists(ax, "CP")


def test_facilitation_is_shaded_when_asked_for():
    assert artists(draw(made.plane()).axes[0], "P needs Q")[0].get_path().get_extents().bounds == (1, 0, 2, 0.3)
    assert "P needs Q" not in legend_of(draw(made.plane(asked=False)))


def test_without_species_regions_count_their_equilibria():
    outcome = made.plane(replace(made.web(), species=()), names=("none", "none|none", "none", ""))
    assert legend_of(draw(outcome))[:3] == ["1 stable equilibrium", "2 stable equilibria", "no stable equilibrium"]


def test_a_region_says_which_community_cycles_on_log_axes_too():
    outcome = made.plane()
    regions = outcome.tables["regions"]
    cycling = Table({**regions.columns, "cycles": np.where(regions["region"] == 4, "N+P", "")})
    options = {**outcome.options, "x_range": [0.5, 4], "log_x": True}
    figure = draw(replace(outcome, options=options, tables={**outcome.tables, "regions": cycling}))
    assert "N+P (cycling)" in labels_of(figure)
    assert (figure.axes[0].get_xscale(), figure.axes[0].get_xlim()) == ("log", (0.5, 4))


def test_a_plane_without_curves_is_one_labelled_region():
    outcome = made.plane()
    tables = {name: table.rows(slice(4 * (name == "regions"))) for name, table in outcome.tables.items()}
    assert list(labels_of(draw(replace(outcome, tables=tables)))) == ["N"]


@pytest.mark.parametrize(("second", "start", "length"), [(2, 0.7, 2.3), (1, 2.0, 2.3), (2, None, 4.0)])
def test_dashes_are_drawn_once_where_curves_coincide(second, start, length):
    """Another curve along the first, the first turning back on itself, and one that only crosses it."""
    along = {"k": 3.0, "d": np.linspace(start, -0.3, 47)} if start else {"k": np.linspace(2, 4, 900), "d": 1.0}
    parts = [{"curve": 1, "k": 3.0, "d": np.linspace(0, 2, 30)}, {"curve": second, **along}]
    curves = made.stacked([part | {"type": "LP", "boundary": True, "l1": np.nan, "invader": ""} for part in parts])
    outcome = made.plane()
    figure = draw(replace(outcome, tables={**outcome.tables, "curves": curves}))
    pieces = artists(figure.axes[0], "LP")[0].get_segments()
    assert len(pieces) == 2
    assert sum(np.hypot(*np.diff(piece, axis=0).T).sum() for piece in pieces) == pytest.approx(length, abs=0.06)


def test_a_narrow_region_gets_its_label_beside_it():
    wide = draw(made.plane(), PictureOptions(ylim={"k": (-40, 40)}))
    led = {text.get_text(): text for text, _ in drawn_texts(wide) if text.get_gid() == "led region"}
    assert 3 < 80 * led["N+P or N+Q"].xy[0] - 40 < 4


def test_curves_say_who_invades_and_which_hopf_points_are_subcritical():
    hopf = {"curve": 1, "type": "H", "k": 3.0, "d": np.linspace(0, 2, 5), "l1": np.array([-2, -1, 1e-14, 1, 2])}
    invasion = {"curve": 2, "type": "BP", "k": 1.0, "d": np.linspace(0, 2, 5), "invader": "P", "l1": np.nan}
    outcome, curves = (
        made.plane(),
        made.stacked([{"boundary": True, "invader": ""} | part for part in (hopf, invasion)]),
    )
    figure = draw(replace(outcome, tables={**outcome.tables, "curves": curves}))
    soft, hard = artists(figure.axes[0], "H")
    assert [lines.get_segments()[0][[0, -1], 1].tolist() for lines in (soft, hard)] == [[0, 1], [1, 2]]
    assert soft.get_linestyle() != hard.get_linestyle()
    assert {"H, supercritical Hopf", "H, subcritical Hopf"} <= set(legend_of(figure))
    assert [text.get_text() for text, _ in drawn_texts(figure) if text.get_gid() == "invader"] == ["P invades"]
