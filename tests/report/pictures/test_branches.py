import made_up_outcomes as made
import numpy as np
import pytest
from matplotlib.colors import to_hex
from picture_checks import artists, drawn_texts, faults_of, legend_of, words_in

from stagebif.analyses.continuation import continuation
from stagebif.model.loading import load_model, read_model
from stagebif.report.pictures import PictureOptions, draw
from stagebif.report.pictures.palette import Palette

K = np.linspace(0, 4, 41)
NO_POINTS = made.points({"type": "LP", "k": 0.0}).rows(slice(0))


def panel(outcome, name, **options):
    return draw(outcome, PictureOptions(show=[name], **options)).axes[1]


def strokes(ax, kind):
    """Each line's colour, start and end, in the order drawn."""
    (lines,) = artists(ax, kind)
    pairs = zip(lines.get_colors(), lines.get_segments(), strict=True)
    return [(to_hex(colour), round(line[0, 0], 6), round(line[-1, 0], 6)) for colour, line in pairs]


def test_the_picture_of_model_one_says_how_far_pa_persists_and_that_it_needs_pj():
    figure = draw(continuation(load_model("model1.yaml"), "dPA"))
    assert {"PA persists, never without PJ", "3.616", "C+PJ stable"} <= set(words_in(figure))
    strip, _, first, *_ = figure.axes
    assert strip.bbox.height < 0.35 * first.bbox.height and strip.bbox.intervalx == pytest.approx(first.bbox.intervalx)
    assert len(figure.axes) == 7 and not faults_of(figure)


def test_the_bars_can_be_left_out():
    assert len(draw(made.enrichment(), PictureOptions(show=["N"], no_bars=True)).axes) == 1


def test_lines_change_style_at_the_special_points_and_take_their_communitys_colour():
    ax, colour = panel(made.enrichment(), "N"), Palette(made.web()).community
    assert sorted(strokes(ax, "stable")) == sorted([(colour("N"), 0, 1), (colour("N+P"), 1, 3)])
    assert strokes(ax, "stable but invadable") == [(colour("none"), 0, 4), (colour("N"), 1, 4)]
    assert strokes(ax, "unstable") == [(colour("N+P"), 3, 4)]
    stable, invadable, unstable = (artists(ax, kind)[0] for kind in ("stable", "stable but invadable", "unstable"))
    assert stable.get_zorder() > invadable.get_zorder() > unstable.get_zorder()
    assert len({str(lines.get_linestyle()) for lines in (stable, invadable, unstable)}) == 3
    (hopf,), (invasion,) = artists(ax, "H"), artists(ax, "BP")
    assert hopf.get_xydata().tolist() == [[3, 1]] and hopf.get_marker() != invasion.get_marker()


def test_dashed_lines_at_zero_do_not_fill_each_others_gaps():
    assert [span[1:] for span in strokes(panel(made.enrichment(), "P"), "stable but invadable")] == [(1, 4)]


def test_a_stable_line_shows_beneath_another():
    outcome = made.line([made.branch(1, K, "N", N=K), made.branch(2, K[20:], "N+P", N=1.0, P=1.0)], NO_POINTS)
    ax = panel(outcome, "Q")
    widths = artists(ax, "stable")[0].get_linewidths()
    assert strokes(ax, "stable")[0] == (Palette(made.web()).community("N"), 2, 4)
    assert widths[0] > 2 * widths[-1]
    assert len(strokes(panel(outcome, "N"), "stable")) == 2


@pytest.mark.parametrize("greyscale", [False, True])
def test_every_community_of_three_species_has_its_own_pen_whatever_else_is_drawn(greyscale):
    names = ["N", "P", "Q", "N+P", "N+Q", "P+Q", "N+P+Q", "none"]

    def pens(order):
        palette = Palette(made.web(), greyscale)
        return {name: (palette.community(name), palette.weight(name)) for name in order}

    assert pens(names) == pens(names[::-1])
    assert len(set(pens(names).values())) == len(names)


def test_a_branch_that_runs_to_infinity_does_not_flatten_the_rest():
    k = np.geomspace(1e-9, 4, 300)
    steep = made.branch(2, k, "N+P", N=1 / k, stable=False)
    stub = made.branch(3, k[:3], "N+Q", N=1 / k[:3])
    ax = panel(made.line([made.branch(1, K, "N", N=K), steep, stub], NO_POINTS), "N")
    assert ax.get_yscale() == "linear" and 4 < ax.get_ylim()[1] < 10


def test_a_stable_line_far_below_the_others_gets_a_log_axis_unless_limits_are_given():
    low, high = made.branch(1, K, "N+P", N=0.01), made.branch(2, K, "N", N=50.0, stable=False)
    assert panel(made.line([low, high], NO_POINTS), "N").get_yscale() == "log"
    with_zero = made.line([low, high, made.branch(3, K, "none", N=0.0, stable=False)], NO_POINTS)
    ax = panel(with_zero, "N")
    assert ax.get_yscale() == "symlog" and ax.get_ylim()[0] < 0
    ax = panel(with_zero, "N", ylim={"N": (0, 60)})
    assert (ax.get_yscale(), ax.get_ylim()) == ("linear", (0, 60))
    assert panel(with_zero, "N", log_show=["N"]).get_yscale() == "log"


def test_limits_of_the_parameter_zoom_in():
    figure = draw(made.enrichment(), PictureOptions(show=["P"], ylim={"k": (1.02, 1.07)}))
    assert figure.axes[1].get_xlim() == (1.02, 1.07)
    assert 0.07 <= figure.axes[1].get_ylim()[1] < 0.08
    assert not any(words.startswith("N stable") for words in words_in(figure))


def test_a_chosen_community_is_drawn_alone():
    ax = panel(made.enrichment(), "N", communities=["P+N"])
    assert [span[1:] for span in strokes(ax, "stable")] == [(1, 3)]
    assert not artists(ax, "stable but invadable")
    assert artists(ax, "BP")[0].get_xydata()[:, 0].tolist() == [1]  # the invasion that begins it
    assert not artists(panel(made.enrichment(), "N", communities=["none"]), "BP")


def test_the_legend_holds_only_what_can_be_seen():
    outcome = continuation(load_model("facilitation.yaml"), "delta", range=(0, 3))
    assert outcome.tables["branches"]["neutral"][outcome.tables["branches"]["point"] == ""].any()  # at delta = 0
    assert "neutral" not in legend_of(draw(outcome))
    zoomed = legend_of(draw(outcome, PictureOptions(show=["P"], ylim={"delta": (1, 2), "P": (0.01, 1)})))
    assert [label for label in zoomed if "," not in label] == ["C+Q+P", "stable"]


def test_a_tiny_picture_cuts_no_label_short_and_gives_each_axis_a_scale():
    options = PictureOptions(size=(85, 50))
    figure = draw(continuation(load_model("model1.yaml"), "dPA"), options)
    assert not faults_of(figure, options)
    assert not [ax.get_ylabel() for ax in figure.axes if "…" in ax.get_ylabel()]
    assert min(len(ax.get_yticks()) for ax in figure.axes if ax.axison) >= 2


def test_an_expression_is_evaluated_with_the_parameters_values_though_a_column_has_ones_name():
    ax = panel(made.enrichment(), "period*load + k")
    assert artists(ax, "H")[0].get_xydata().tolist() == [[3, 3 * 2 + 3]]


def test_the_words_name_each_interval_and_facilitation_is_shaded_when_asked_for():
    figure = draw(made.enrichment(asked=True), PictureOptions(show=["P"]))
    wanted = {"N stable", "N+P stable", "No stable equilibrium"}
    assert [text.get_text() for text, _ in drawn_texts(figure) if text.get_gid() == "threshold"] == ["1", "3"]
    assert wanted <= set(words_in(figure))
    for label, span in (("P needs N", [1, 3]), ("P needs N, unstable", [3, 4])):
        (shading,) = artists(figure.axes[1], label)
        assert np.unique(shading.get_paths()[0].vertices[:, 0]).tolist() == span
    assert not artists(panel(made.enrichment(), "P"), "P needs N")


def test_cycles_have_envelopes_marks_and_a_period_panel():
    figure = draw(made.enrichment(cycles=True), PictureOptions(show=["N", "load"]))
    _, prey, load, period = figure.axes
    (unstable,) = artists(prey, "cycle unstable")
    assert (np.nanmin(unstable.get_ydata()), np.nanmax(unstable.get_ydata())) == pytest.approx((0.5, 1.5))
    assert np.vstack([line.get_xydata() for line in artists(prey, "LPC")]).tolist() == [[2.75, 0.5], [2.75, 1.5]]
    assert artists(period, "LPC")[0].get_xydata().tolist() == [[2.75, 7.25]]
    assert len(artists(prey, "envelope")) == 1 and len(artists(load, "swing")) == 3
    assert {"cycle, stable", "cycle, unstable", "LPC, fold of cycles"} <= set(legend_of(figure))
    assert "N+P cycles" in words_in(figure)


def test_saved_orbits_are_drawn_through_time_and_as_loops():
    figure = draw(made.enrichment(cycles=True), picture="orbits")
    assert [len(artists(ax, "orbit")) for ax in figure.axes] == [3, 3, 3]  # the absent species has no panel
    assert [line.get_linestyle() == "-" for line in artists(figure.axes[0], "orbit")] == [True, False, True]
    assert faults_of(figure) == []


@pytest.mark.parametrize("picture", ["continue", "orbits"])
def test_values_that_no_axis_can_show_leave_an_empty_panel(picture):
    options = PictureOptions(show=["1/Q", "-N"], log_show=["-N"], dpi=50)
    assert faults_of(draw(made.enrichment(cycles=True), options, picture)) == []


def test_indexed_variables_have_their_profiles_at_the_same_parameter_values():
    figure = draw(continuation(load_model("patch_chain.yaml", parameters={"n": 3}), "K"))
    assert sum(label.startswith("profile") for label in legend_of(figure)) == 4
    assert [len(artists(ax, "profile")) for ax in figure.axes] == [0, 0, 0, 0, 4, 4]


def test_elasticities_are_ranked_by_size():
    (ax,) = draw(made.with_elasticities(made.enrichment()), picture="elasticities").axes
    assert [bar.get_width() for bar in ax.patches] == [-2, 0.3]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["d", "period"]
    assert ax.get_title() == "BP 1 at k = 1:\nP invades N"


def test_no_branch_at_all_is_said():
    outcome = made.line([made.branch(1, K[:0], "N", N=0.0)], NO_POINTS)
    assert "No equilibrium in this range" in words_in(draw(outcome, PictureOptions(show=["N"])))


def test_an_indexed_variable_has_a_total_and_a_profile():
    model = read_model("variables:\n  u[1..n]: 1\nparameters: {n: 30, k: 1}\nequations:\n  u[i = 1..n]: i*k - u[i]")
    _, total, profile = draw(continuation(model, "k", range=(1, 2))).axes
    (line,) = artists(total, "stable")[0].get_segments()
    assert line[:, 1] == pytest.approx(465 * line[:, 0])
    profiles = np.array([line.get_ydata() / line.get_xdata() for line in artists(profile, "profile")])
    assert len(profiles) == 4 and np.ptp(profiles, axis=1) == pytest.approx(0, abs=1e-8)
