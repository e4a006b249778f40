"""The page: a chart to explore, the pictures, the answer in words and the equations."""

from __future__ import annotations

import json
from base64 import b64encode
from html import escape
from importlib import import_module
from string import Template

from plotly.offline import get_plotlyjs

from stagebif.outcome import Outcome
from stagebif.report.html.chart import Chart
from stagebif.report.pictures.options import PictureOptions
from stagebif.report.pictures.palette import INK, PAGE_ASIDE, PAGE_RULE, PAGE_STRIPE, PAPER
from stagebif.report.pictures.scene import Scene
from stagebif.report.presentations import presentation_of
from stagebif.report.words.blocks import as_html, legible
from stagebif.report.words.description import description
from stagebif.report.words.summary import summary
from stagebif.version import __version__

# The browser itself then refuses any request, so the page cannot come to depend on a network.
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
_STYLE = Template("""
body { font: 15px/1.45 system-ui, sans-serif; color: $ink; background: $paper; max-width: 1150px; margin: 0 auto;
  padding: 1em 1.5em 3em; overflow-wrap: anywhere; }
h1 { font-size: 1.5em; margin-bottom: .2em; }
h2 { font-size: 1.2em; margin-top: 1.8em; border-bottom: 1px solid $rule; }
h4 { margin: 1.2em 0 .3em; }
p { margin: .3em 0; }
.aside { color: $aside; font-size: .9em; }
section { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap; }
th, td { padding: .15em .8em; text-align: left; }
tr:nth-child(even), pre { background: $stripe; }
pre { padding: 1em; overflow-x: auto; }
img { display: block; width: 100%; max-width: 900px; margin: 1em 0; }
""").substitute(ink=INK, paper=PAPER, rule=PAGE_RULE, aside=PAGE_ASIDE, stripe=PAGE_STRIPE)
_SCRIPT = """
const chart = JSON.parse(document.getElementById("chart-data").textContent);
Plotly.newPlot("chart", chart.data, chart.layout,
  {responsive: true, displaylogo: false, showSendToCloud: false, toImageButtonOptions: {format: "svg"},
   modeBarButtonsToRemove: ["select2d", "lasso2d"]});
"""
_HINT = (
    "Drag to zoom and double-click to go back. Hover for values. "
    "Click an entry of the legend to switch it off or on, or double-click it to see it alone."
)


def page(outcome: Outcome, options: PictureOptions, pictures: dict[str, bytes]) -> str:
    """`pictures` are SVG files by their names."""
    model = outcome.model
    title = escape(legible(options.title or model.name or model.file))
    chart = _chart(outcome, options) if presentation_of(outcome.command).chart else ""
    images = "".join(
        f'<img alt="{escape(name)}" src="data:image/svg+xml;base64,{b64encode(svg).decode()}">'
        for name, svg in pictures.items()
    )
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}: {escape(outcome.command)}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{title}</h1>
<p class="aside">{escape(outcome.command)}, by stagebif {__version__}.</p>
{chart or images}
<h2>Results</h2>
<section id="results">{as_html(summary(outcome))}</section>
<h2>Model</h2>
<section id="model">{as_html(description(model))}</section>
<details><summary>The model file</summary><pre>{escape(legible(model.text))}</pre></details>
{"<h2>Pictures</h2>" + images if chart else ""}
</body>
</html>
"""


def _chart(outcome: Outcome, options: PictureOptions) -> str:
    module, _, name = presentation_of(outcome.command).chart.partition(".")
    chart: Chart = getattr(import_module(f"stagebif.report.html.{module}"), name)(Scene(outcome, options))
    data = json.dumps({"data": chart.traces, "layout": chart.layout}, separators=(",", ":"), allow_nan=False)
    data = data.replace("<", "\\u003c")  # so that no label can end the script
    return f"""<div id="chart"></div>
<p class="aside">{_HINT}</p>
<script type="application/json" id="chart-data">{data}</script>
<script>{get_plotlyjs()}</script>
<script>{_SCRIPT}</script>"""
