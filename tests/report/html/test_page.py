import html
import json
import os
import re
import shutil
import subprocess
import sys

import made_up_outcomes as made
import pytest

from stagebif.analyses.assembly import assembly
from stagebif.errors import InputError
from stagebif.model.loading import load_model
from stagebif.report.pictures import PictureOptions, check_options, render

pytest.importorskip("plotly")

MARKUP = "<b>$x$</b></script><img src=x onerror=document.title=1> %{x}"
_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1200,900 --virtual-time-budget=5000 --dump-dom"
)
# Acts as a reader would, and leaves what it saw in the page.
_READER = """<script>(async () => {
  const plot = document.getElementById("chart"), seen = {};
  const pause = () => new Promise(done => setTimeout(done, 600));
  const texts = selector => [...document.querySelectorAll(selector)].map(node => node.textContent);
  const mouse = (node, type, x, y) => node.dispatchEvent(new MouseEvent(type, {bubbles: true, clientX: x, clientY: y}));
  await pause();
  seen.label = texts(".ytitle")[0];
  const area = plot.querySelector(".nsewdrag"), box = area.getBoundingClientRect();
  const {xaxis, yaxis} = plot._fullLayout;
  mouse(area, "mousemove", box.left + xaxis.d2p(2), box.top + yaxis.d2p(1));
  await pause();
  seen.hover = texts(".hovertext tspan.line");
  mouse(area, "mousedown", box.left + xaxis.d2p(1), box.top + 10);
  mouse(document, "mousemove", box.left + xaxis.d2p(3), box.bottom - 10);
  mouse(document, "mouseup", box.left + xaxis.d2p(3), box.bottom - 10);
  await pause();
  seen.zoomed = plot._fullLayout.xaxis2.range;
  const entry = [...plot.querySelectorAll(".legend .traces")].find(node => node.textContent == "N+P");
  for (const type of ["mousedown", "mouseup"]) mouse(entry.querySelector(".legendtoggle"), type, 0, 0);
  await pause();
  seen.hidden = [...new Set(plot.data.filter(trace => trace.visible == "legendonly").map(trace => trace.name))];
  seen.left = plot.data.filter(trace => trace.name == "N+P" && trace.visible != "legendonly").length;
  seen.images = [...document.images].map(image => image.naturalWidth > 0);
  seen.requests = performance.getEntriesByType("resource").length;
  seen.title = document.title;
  seen.model = texts("#model")[0];
  seen.cells = texts("#results td");
  document.body.innerHTML = "<pre id=seen></pre>";
  document.getElementById("seen").textContent = JSON.stringify(seen);
})()</script>"""


def page_of(outcome, **options):
    files = render(outcome, PictureOptions(**options), ["html"])
    assert list(files) == [f"{outcome.command}.html"]
    return files[f"{outcome.command}.html"].decode()


def traces_of(outcome, **options):
    return json.loads(re.search('id="chart-data">(.*?)</script>', page_of(outcome, **options))[1])["data"]


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_reader_can_hover_zoom_and_switch_and_markup_stays_text(tmp_path):
    page = page_of(made.enrichment(made.web(Prey=f"'{MARKUP}'")), show=["N", "P"])
    (file := tmp_path / "page.html").write_text(page + _READER, encoding="utf-8")
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = ["chromium", *_FLAGS.split(), *as_root, f"--user-data-dir={tmp_path / 'profile'}", file.as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    seen = json.loads(html.unescape(re.search('<pre id="seen">(.*?)</pre>', shown)[1]))
    assert seen["label"] == f"{MARKUP}, N (g/L)"
    assert {"N+P, stable", "k = 2", "P = 1", "rightmost eigenvalue = -0.25 ± 2i"} <= set(seen["hover"])
    assert seen["zoomed"] == pytest.approx([1, 3], abs=0.02)
    assert (seen["hidden"], seen["left"]) == (["N+P"], 0)
    assert (seen["title"], seen["images"], seen["requests"]) == ("A web: continue", [True], 0)
    assert "dP/dt = P*(N - d)" in seen["model"] and MARKUP in seen["model"]
    assert {"BP", "H"} <= set(seen["cells"])


def test_cycles_and_their_points_can_be_explored():
    traces = traces_of(made.enrichment(cycles=True), show=["N"])
    assert [trace["y"] for trace in traces if trace["name"].startswith("LPC")] == [[0.5], [1.5], [7.25]]
    assert sum(trace["showlegend"] for trace in traces if trace["name"] == "N+P cycles") == 1


def test_a_plane_has_its_regions_and_idle_curves_wait_in_the_legend():
    traces = {trace["name"]: trace for trace in traces_of(made.plane())}
    assert traces["N+P"]["x"].count(None) == 1  # the outline and its hole
    assert traces["N+P or N+Q"]["fillpattern"]["shape"] == "/"
    assert (traces["LP, fold"]["visible"], traces["LP, fold; no change of outcome"]["visible"]) == (True, "legendonly")


def test_equilibria_and_trajectories_have_charts():
    values, spectrum = traces_of(made.equilibria(1))
    assert (values["x"], values["y"], spectrum["x"]) == (["N", "P", "Q"], [1, 1, 0], [-1, -1, -3])
    assert "-1 ± 2i" in values["hovertext"]
    assert traces_of(made.trajectory(), show=["1/Q"])[0]["y"] == [None] * 201


def test_another_command_has_its_picture_and_words():
    page = page_of(assembly(load_model("competition.yaml")))
    assert page.count("data:image/svg+xml") == 1 and "dN1/dt" in page


def test_without_plotly_the_format_is_refused_plainly(monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly", None)
    with pytest.raises(InputError, match=r'pip install "stagebif\[html\]"'):
        check_options(made.web(), PictureOptions(), ["html"])
