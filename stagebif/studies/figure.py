"""A study's figure: its panels on one sheet, with one legend."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stagebif.report.pictures import PictureOptions, draw_on, words_of
from stagebif.report.pictures.legend import Legend
from stagebif.report.pictures.palette import INK, PAPER
from stagebif.report.pictures.sheet import COLUMN, PAGE, Sheet
from stagebif.report.pictures.style import house_style, save
from stagebif.report.pictures.text import figures, font, plain, symbol_of
from stagebif.report.presentations import PLAIN_PANEL, PanelShape, presentation_of
from stagebif.studies.overlays import Overlays
from stagebif.studies.panel_key import PanelKey
from stagebif.studies.panels import Cell, Panel
from stagebif.studies.results import Results, measure_columns
from stagebif.studies.study import Study
from stagebif.studies.table_panel import draw_table, table_height

_LINE_PANEL_MM, _LABELS_MM = 38.0, 16.0


def render_figure(results: Results, picture: Mapping[str, Any], formats: Sequence[str]) -> dict[str, bytes]:
    options = PictureOptions(**{**results.study.picture, **picture})
    words = _words(results, options)
    return {
        f"figure.{kind}": save(draw_figure(results, picture), kind, options, words) for kind in dict.fromkeys(formats)
    }


def _words(results: Results, options: PictureOptions) -> str:
    """The user's text that may appear in the figure."""
    study = results.study
    return " ".join([study.title, study.text, *(words_of(one, options) for one in results.outcomes.values())])


def draw_figure(results: Results, picture: Mapping[str, Any]) -> Figure:
    """`picture` holds options for the whole figure, which win over the study's."""
    study = results.study
    options = PictureOptions(**{"title": study.title, **study.picture, **picture})
    across = max(cell.column + cell.columns for cell in study.layout)
    lone = _shape(study, study.layout[0]) if len(study.layout) == 1 else PLAIN_PANEL
    width = COLUMN if lone.narrow else PAGE
    with house_style(options, _words(results, options)):
        heights = study.heights or _heights(results, across, width)
        sheet = Sheet(options, heights, study.widths or [1] * across, width)
        painter = _Painter(results, options)
        axes = {cell: sheet.axes(cell.row, cell.column, cell.rows, cell.columns) for cell in study.layout}
        sheet.draft()
        for cell, ax in axes.items():
            painter.paint(ax, study.panels[cell.panel])
            if len(cell.panel) == 1 and len(study.layout) > 1:
                ax.set_title(plain(cell.panel), loc="left", fontweight="bold", y=1)
        _share_labels(study, axes, sheet)
        return sheet.finish(painter.legend, beside=lone.legend_beside)


def _shape(study: Study, cell: Cell) -> PanelShape:
    runs = study.panels[cell.panel].runs
    return study.runs[runs[0]].presentation.panel if runs else PLAIN_PANEL


def _heights(results: Results, across: int, width: float) -> list[float]:
    study = results.study
    heights = np.full(max(cell.row + cell.rows for cell in study.layout), 0.0)
    for cell in study.layout:
        if names := study.panels[cell.panel].measures:
            wanted = table_height(measure_columns([results.measured[name] for name in names]))
        elif _shape(study, cell).square:
            wanted = min(100, width * cell.columns / across - _LABELS_MM - 4)
        else:
            wanted = _LINE_PANEL_MM * (1.5 if len(heights) == 1 else 1)
        span = heights[cell.row : cell.row + cell.rows]
        span[:] = np.maximum(span, wanted / cell.rows)
    return [height or _LINE_PANEL_MM for height in heights.tolist()]


def _share_labels(study: Study, axes: Mapping[Cell, Axes], sheet: Sheet) -> None:
    """Neighbours with the same axis label it once, and of stacked simulations the highest names the events."""
    axes = {cell: ax for cell, ax in axes.items() if study.panels[cell.panel].runs and not _shape(study, cell).square}
    xs = {
        cell: (ax.get_xlabel(), ax.get_xlim(), ax.get_xscale(), cell.column, cell.columns) for cell, ax in axes.items()
    }
    ys = {cell: (ax.get_ylabel(), ax.get_ylim(), ax.get_yscale(), cell.row, cell.rows) for cell, ax in axes.items()}
    for cell, ax in axes.items():
        stacked = [other for other in axes if xs[other] == xs[cell]]
        if any(other.row == cell.row + cell.rows for other in stacked):
            ax.set_xlabel("")
            ax.tick_params(labelbottom=False)
        if any(ys[other] == ys[cell] and other.column + other.columns == cell.column for other in axes):
            ax.set_ylabel("")
            ax.tick_params(labelleft=False)
        if _shape(study, cell).events and ax.texts:
            above = [other for other in stacked if other.row + other.rows == cell.row]
            if any(study.panels[other.panel].runs == study.panels[cell.panel].runs for other in above):
                for text in list(ax.texts):
                    text.remove()
            else:
                sheet.keep_clear_above(ax, 3 * font().get_size_in_points())


class _Painter:
    def __init__(self, results: Results, options: PictureOptions) -> None:
        self._results, self._options, self.legend = results, options, Legend()
        self._overlays = Overlays(self.legend, options.greyscale)
        shown = [name for panel in results.study.panels.values() for name in panel.options.get("show", ())]
        self._all_shown = list(dict.fromkeys(shown))

    def paint(self, ax: Axes, panel: Panel) -> None:
        study, outcomes = self._results.study, self._results.outcomes
        if panel.measures:
            draw_table(ax, measure_columns([self._results.measured[name] for name in panel.measures]))
            ax.set_title(plain(panel.options.get("title", "")))
            return
        first = outcomes[panel.runs[0]]
        options = PictureOptions(**panel.options, greyscale=self._options.greyscale)
        several = len(options.show or first.model.variables) > 1 or len(panel.runs) > 1
        apart = several and presentation_of(first.command).panel.series and not panel.picture
        legend = PanelKey(self.legend, apart) if len(study.panels) > 1 else self.legend
        labels = [study.runs[name].label for name in panel.runs]
        names = labels if len(set(labels)) == len(labels) else panel.runs
        layers = {label: outcomes[name] for label, name in zip(names, panel.runs, strict=True)}
        draw_on(ax, layers, options, legend=legend, picture=panel.picture, all_shown=self._all_shown)
        if isinstance(legend, PanelKey):
            legend.place_inside(ax, may_grow=options.ylim.keys() <= {panel.axes[0]})
        self._overlays.draw(ax, panel, first)
        if panel.values:
            held = [first.model.parameters[first.model.parameter_index(name)] for name in panel.values]
            words = [f"{symbol_of(one)} = {figures(first.model.parameter_values[one.name], 6)}" for one in held]
            ax.set_title(", ".join(filter(None, [ax.get_title(), *words])))
        for axis, label in zip((ax.xaxis, ax.yaxis), panel.labels, strict=True):
            if label:
                axis.set_label_text(plain(label))
        if panel.inset:
            self._inset(ax, study.panels[panel.inset[0].text().strip()], panel, panel.inset[1])

    def _inset(self, ax: Axes, inner: Panel, outer: Panel, box: Any) -> None:
        small = ax.inset_axes(box, zorder=10)
        self.paint(small, inner)
        small.tick_params(labelsize=font(0.75).get_size_in_points())
        for label in (*small.get_xticklabels(), *small.get_yticklabels()):
            label.set_bbox({"facecolor": PAPER, "linewidth": 0, "pad": 0.6, "alpha": 0.85})
        if inner.axes == outer.axes:
            small.set(xlabel="", ylabel="")
            ax.indicate_inset_zoom(small, edgecolor=INK, alpha=0.7, linewidth=0.5)
