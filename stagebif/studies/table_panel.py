"""A table of measures as a panel."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from stagebif.model.spec import Quantity
from stagebif.report.pictures.palette import INK, TABLE_STRIPE
from stagebif.report.pictures.sheet import POINTS_PER_MM, before_drawing, size_of
from stagebif.report.pictures.text import font, plain, symbol_of, width_of, wrapped
from stagebif.report.words.blocks import Column

_ROW_MM, _WIDEST_ROW_MM = 4.2, 6.5
_MOST_ROWS = 60


def table_height(columns: Sequence[Column]) -> float:
    """In mm."""
    return _ROW_MM * (min(len(columns[0].cells), _MOST_ROWS + 1) + 2)


def _set(words: str) -> str:
    """A cell that is one name, such as `mu`, as its symbol."""
    return symbol_of(Quantity(name=words))


def draw_table(ax: Axes, columns: Sequence[Column]) -> None:
    """With three rules, as journals set them. The type shrinks until it fits."""
    ax.set_axis_off()
    rows = min(len(columns[0].cells), _MOST_ROWS)
    more = len(columns[0].cells) - rows
    lines = rows + 2 + bool(more)
    step = min(1 / lines, _WIDEST_ROW_MM * POINTS_PER_MM / size_of(ax)[1])  # beside a tall panel it ends early
    foot = 1 - lines * step
    place: dict[str, Any] = {"transform": ax.transAxes}
    written = []
    for column in columns:
        cells = [plain(cell).replace("-", "−") if column.numeric else _set(cell) for cell in column.cells[:rows]]
        header = wrapped(_set(column.header), max(62, *(width_of(cell, font()) for cell in cells)), font(), 2)
        heights = [1 - step, *(1 - (2.5 + row) * step for row in range(rows))]
        style: dict[str, Any] = {"ha": "right" if column.numeric else "left", "va": "center_baseline", **place}
        written.append([ax.text(0, y, words, **style) for y, words in zip(heights, [header, *cells], strict=True)])
    if more:
        ax.text(0, foot + step / 2, f"measures.csv has {more} more rows", va="center", **place)
    for y, weight in ((1, 0.8), (1 - 2 * step, 0.5), (foot, 0.8)):
        ax.plot([0, 1], [y, y], color=INK, linewidth=weight, clip_on=False, **place)
    for row in range(1, rows, 2):
        ax.fill_between([0, 1], 1 - (2 + row) * step, 1 - (3 + row) * step, color=TABLE_STRIPE, linewidth=0, **place)
    face = font()
    widths = np.array([max(width_of(text.get_text(), face) for text in texts) + 9 for texts in written])

    def arrange() -> None:
        room = size_of(ax)[0]
        scale = min(1, room / widths.sum())
        spread = widths * scale + (room - widths.sum() * scale) / len(widths)
        for texts, column, end, length in zip(written, columns, np.cumsum(spread), spread, strict=True):
            for text in texts:
                text.set(x=(end - 4 if column.numeric else end - length + 4) / room, fontsize=face.get_size() * scale)

    before_drawing(ax, arrange)
