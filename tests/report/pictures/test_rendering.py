import io
import subprocess
import sys
import xml.etree.ElementTree as ET
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import made_up_outcomes as made
import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from picture_checks import artists, faults_of, words_in
from PIL import Image

from stagebif.errors import InputError
from stagebif.report.pictures import PictureOptions, check_options, draw, draw_on, pictures_of, render, warm_up
from stagebif.report.pictures.legend import Legend
from stagebif.report.pictures.png import png_of

ONE_PANEL = PictureOptions(show=("N",), dpi=60)


def test_a_lone_data_file_needs_no_list():
    options = PictureOptions(data="a.csv")
    assert options.data == ("a.csv",)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"ylim": {"N": (2, 1)}}, "are empty"),
        ({"ylim": {"N": (0, 1)}, "log_show": ["N"]}, "cannot start at 0"),
        ({"ylim": {"N": (0, float("inf"))}}, "two finite numbers"),
        ({"ylim": {"N": (-1e308, 1e308)}}, "No axis can run"),
        ({"ylim": {"N": (0, 1e-320)}}, "No axis can run"),
        ({"ylim": {"N": (1e16, 1e16 + 2)}, "log_show": ["N"]}, "No axis can run"),
        ({"size": (6, 4)}, "in mm"),
        ({"dpi": 0}, "0 dpi"),
        ({"dpi": 2400, "size": (1000, 1000)}, "million pixels"),
        ({"show": ["lod"]}, "load"),
        ({"log_show": ["n"]}, "Did you mean 'N'"),
        ({"communities": ["N+X"]}, "no species 'X'"),
        ({"style": "nowhere.mplstyle"}, "no style file"),
        ({"data": ["nowhere.csv"]}, "nowhere.csv"),
    ],
)
def test_faulty_options_are_refused_before_any_work(given, message):
    with pytest.raises(InputError, match=message):
        check_options(made.web(), PictureOptions(**given))


@pytest.mark.parametrize(
    ("line", "message"),
    [("font.sise: 9", "Did you mean 'font.size'"), ("font.size: big", "font.size"), ("text.usetex: True", "LaTeX")],
)
def test_a_faulty_style_is_refused_with_its_line(tmp_path, line, message):
    (style := tmp_path / "bad.mplstyle").write_text(f"# mine\n{line}\n")
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        check_options(made.web(), PictureOptions(style=style))


def test_a_style_is_applied_and_a_missing_font_is_passed_over(tmp_path, caplog):
    (style := tmp_path / "my.mplstyle").write_text('font.size: 12\nfont.family: Nowhere\naxes.facecolor: "#ffff00" # !')
    options = PictureOptions(show=["N"], style=style)
    figure = draw(made.trajectory(), options)
    assert figure.axes[0].xaxis.label.get_size() == 12
    assert figure.axes[0].get_facecolor() == (1, 1, 0, 1)
    assert faults_of(figure, options) == []
    assert caplog.records == []


def test_the_package_loads_no_plotting_library_and_never_pyplot():
    script = (
        "import sys; from stagebif.report import pictures; assert 'matplotlib' not in sys.modules;"
        "pictures.warm_up('diagram'); assert 'matplotlib.figure' in sys.modules;"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_files_depend_on_the_input_alone_and_leave_matplotlib_as_it_was():
    first = render(made.enrichment(), ONE_PANEL, ("png", "pdf", "svg"))
    with mpl.rc_context({"font.size": 30, "lines.linewidth": 9, "axes.grid": True}):
        before = mpl.rcParams.copy()
        warm_up()
        assert render(made.enrichment(), ONE_PANEL, ("svg", "pdf", "png")) == first
        assert dict.__eq__(mpl.rcParams, before)
    assert b"/FontFile2" in first["continue.pdf"] and b"/Type3" not in first["continue.pdf"]
    assert b"Date" not in first["continue.pdf"]


def test_further_tables_get_pictures_of_their_own():
    outcome = made.with_elasticities(made.enrichment(cycles=True))
    assert pictures_of(outcome) == ["continue", "orbits", "elasticities"]
    assert list(render(outcome, ONE_PANEL)) == ["continue.png", "orbits.png", "elasticities.png"]
    with pytest.raises(InputError, match="no picture 'orbits'"):
        draw(made.enrichment(), picture="orbits")
    with pytest.raises(InputError, match="no picture format 'jpg'"):
        render(outcome, formats=["jpg"])


def test_a_png_has_the_size_and_resolution_asked_for():
    options = PictureOptions(show=["N"], size=(101.6, 50.8), dpi=100, greyscale=True)
    image = Image.open(io.BytesIO(render(made.trajectory(), options)["simulate.png"]))
    assert (image.size, image.mode) == ((400, 200), "L")
    assert image.info["dpi"] == pytest.approx((100, 100), rel=1e-3)


@pytest.mark.parametrize("mode", ["L", "RGB", "RGBA"])
def test_a_png_reads_back_exactly(mode):
    pixels = np.random.default_rng(0).integers(0, 256, (7, 5, 4), dtype=np.uint8)
    image = Image.open(io.BytesIO(png_of(pixels.data, mode, 72)))
    assert np.array_equal(image, Image.fromarray(pixels).convert(mode))


def test_a_label_stays_text_and_editable():
    label = r"$5 or $6 <b> \frac 猎物"
    svg = render(made.trajectory(made.web(Prey=f"'{label}'")), ONE_PANEL, ["svg"])["simulate.svg"]
    assert f"{label}, N (g/L)" in " ".join(" ".join(ET.fromstring(svg).itertext()).split())


@pytest.mark.parametrize(
    ("symbol", "shown"), [(r"\nu_1", r"$\nu_1$"), (r"\nu", "ν"), (r"\nonsense{", "N"), ("a$b", "N")]
)
def test_a_symbol_is_mathtext_and_a_broken_one_gives_way_to_the_name(symbol, shown):
    model = made.web(**{"label: Prey,": f"label: Prey, symbol: '{symbol}',"})
    assert f"Prey, {shown} (g/L)" in words_in(draw(made.trajectory(model), ONE_PANEL))


@pytest.mark.parametrize(
    ("outcome", "size"),
    [
        (made.enrichment(made.web(Prey="A label that goes on " * 9), cycles=True, asked=True), None),
        (made.enrichment(), (85, 110)),
        (made.enrichment(), (180, 50)),
        (made.plane(), (85, 85)),
        (made.equilibria(4), (85, 50)),
        (made.trajectory(), (50, 50)),
    ],
)
def test_nothing_overlaps_or_is_cut_off(outcome, size):
    options = PictureOptions(size=size, dpi=100, title="A title")
    figure = draw(outcome, options)
    assert faults_of(figure, options) == []
    if size:
        assert figure.get_size_inches() * 25.4 == pytest.approx(size)


def test_the_check_for_faults_can_fail():
    figure = Figure()
    for x in (0.5, 0.51, 0.99):
        figure.text(x, 0.5, "words")
    assert faults_of(figure) == ["cut off: words", "overlap: words / words"]


def test_expressions_and_outcomes_share_a_callers_axes_and_legend():
    first, second = Figure().subplots(2)
    legend = Legend()
    layers = {"low": made.trajectory(), "high": made.trajectory(N=9.0)}
    draw_on(first, layers, PictureOptions(show=["N", "P"]), legend=legend)
    draw_on(second, made.enrichment(), ONE_PANEL, legend=legend)
    assert len({(line.get_color(), line.get_linestyle()) for line in artists(first, "N") + artists(first, "P")}) == 4
    assert len({line.get_color() for line in artists(first, "N")}) == 1
    assert first.get_ylim()[0] < 1 < 9 < first.get_ylim()[1]
    assert {"Predator, P; high", "N+P", "BP, branch point"} <= set(legend.labels)
    assert first.get_legend() is None and second.get_legend() is None


def test_a_lone_panel_gets_its_legend_and_keeps_what_the_caller_drew():
    figure = Figure()
    ax = figure.subplots()
    ax.plot([0, 9], [20, 20])
    draw_on(ax, made.enrichment(), ONE_PANEL)
    FigureCanvasAgg(figure).draw()
    assert "unstable" in [text.get_text() for text in ax.get_legend().get_texts()]
    assert ax.get_xlim()[1] >= 9 and ax.get_ylim()[0] <= 0 and ax.get_ylim()[1] >= 20


@pytest.mark.parametrize(
    ("title", "shown"),
    [("Of \beta", r"Of \beta"), ("caf\udce9", r"caf\xe9"), ("mod\udcc3\udca8le \0\ud800", r"modèle \x00\ud800")],
)
def test_what_is_no_text_is_spelt_out_in_a_picture_and_a_page(title, shown):
    outcome = made.trajectory(replace(made.web(), file=title))
    files = render(outcome, replace(ONE_PANEL, title=title), ["svg", "html"])
    assert shown in "".join(ET.fromstring(files["simulate.svg"]).itertext())
    assert f"<h1>{shown}</h1>" in files["simulate.html"].decode()


def test_a_letter_that_the_font_lacks_comes_from_another_or_gets_a_warning(caplog):
    lent = replace(ONE_PANEL, title="\N{MATHEMATICAL SCRIPT CAPITAL A}")  # matplotlib's STIX has it
    assert len(draw(made.trajectory(), lent).texts[0].get_fontfamily()) == 2
    render(made.trajectory(), lent)
    assert caplog.messages == []
    render(made.trajectory(), replace(ONE_PANEL, title="\U0003fffd"), ["png", "svg"])  # no letter at all, so in no font
    (message,) = caplog.messages
    assert "\U0003fffd" in message and "--style" in message


def test_threads_keep_to_their_own_styles():
    def picture(style):
        return render(made.trajectory(), replace(ONE_PANEL, style=style))

    styles, before = [None, "ggplot"], mpl.rcParams.copy()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(picture, 2 * styles)) == 2 * list(map(picture, styles))
    assert dict.__eq__(mpl.rcParams, before)
