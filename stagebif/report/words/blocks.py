"""The pieces that a summary is made of, and how they are set as plain text or HTML."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

_MOST_ROWS = 60  # of a table that a CSV file holds in full
_LONGEST_CELL = 60
_INDENT, _GAP = "  ", "  "
_UNDECODED = re.compile("[\udc80-\udcff]+")  # how Python holds the bytes of a path or an argument that it cannot read
_NO_TEXT = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
# In double quotes, YAML and Python read the start of \alpha, \beta, \eta, \frac and \varphi as one of these.
_AS_TYPED = {"\a": r"\a", "\b": r"\b", "\x1b": r"\e", "\f": r"\f", "\v": r"\v"}


@dataclass(frozen=True)
class Sentences:
    title: str
    lines: Sequence[str]
    wraps: bool = True
    """Not so a path, which must stay whole to be copied."""


@dataclass(frozen=True)
class Column:
    header: str
    cells: Sequence[str]
    numeric: bool = False
    spare: bool = False
    """It is left out of a table that would be too wide."""


@dataclass(frozen=True)
class Grid:
    title: str
    columns: Sequence[Column]
    """One with no text in any cell is left out."""
    file: str = ""
    """Where all of it can be read. Without one, no row is left out."""
    legend: str = ""


Block: TypeAlias = Sentences | Grid


def printable(text: str) -> str:
    """One line, with control characters spelt out: a label cannot move the cursor or turn the text around."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else " " if c.isspace() else ascii(c)[1:-1] for c in text)


def legible(text: str) -> str:
    """Text that a font, XML and UTF-8 can all hold. Whatever they cannot is spelt out."""
    text = _UNDECODED.sub(lambda run: run[0].encode(errors="surrogateescape").decode(errors="backslashreplace"), text)
    return _NO_TEXT.sub(lambda sign: _AS_TYPED.get(sign[0]) or ascii(sign[0])[1:-1], text)


def as_lines(blocks: Iterable[Block], width: int, *, wrap: bool = False) -> Iterator[tuple[str, bool]]:
    """Each line, and whether it is a title. Unwrapped sentences are the easier to search for in a log."""
    for block in _filled(blocks):
        yield "", False
        if block.title:
            yield printable(block.title), True
        indent = _INDENT if block.title else ""
        rows, sentences = _set_grid(block, width - len(indent)) if isinstance(block, Grid) else ([], block.lines)
        yield from ((indent + row, False) for row in rows)
        for sentence in map(printable, sentences):
            lines = [indent + sentence]
            if wrap and (isinstance(block, Grid) or block.wraps):
                lines = textwrap.wrap(lines[0], width, subsequent_indent=indent + _INDENT, break_on_hyphens=False)
            yield from ((line, False) for line in lines)


def as_text(blocks: Iterable[Block], width: int = 120) -> str:
    return "\n".join(line for line, _ in as_lines(blocks, width)).lstrip("\n")


def as_html(blocks: Iterable[Block]) -> str:
    from html import escape

    def tagged(tag: str, texts: Iterable[str]) -> str:
        return "".join(f"<{tag}>{escape(legible(text))}</{tag}>" for text in texts if text or tag in ("td", "th"))

    parts = []
    for block in _filled(blocks):
        parts.append(tagged("h4", [block.title]))
        if isinstance(block, Sentences):
            parts.append(tagged("p", block.lines))
            continue
        columns, rows_left_out = _shortened(block)
        rows = "".join(f"<tr>{tagged('td', row)}</tr>" for row in zip(*(c.cells for c in columns), strict=True))
        parts.append(f"<table><tr>{tagged('th', [column.header for column in columns])}</tr>{rows}</table>")
        parts.append(tagged("p", _footnotes(block, rows_left_out, 0)))
    # The classes keep a notebook's MathJax from reading a label's dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _filled(blocks: Iterable[Block]) -> Iterator[Block]:
    for block in blocks:
        if block.lines if isinstance(block, Sentences) else any(any(column.cells) for column in block.columns):
            yield block


def _shortened(grid: Grid) -> tuple[list[Column], int]:
    """The columns worth showing, and the number of rows left out of them."""
    rows = len(grid.columns[0].cells)
    kept = _MOST_ROWS if grid.file and rows > _MOST_ROWS else rows
    columns = [Column(c.header, c.cells[:kept], c.numeric, c.spare) for c in grid.columns if any(c.cells[:kept])]
    return columns, rows - kept


def _set_grid(grid: Grid, width: int) -> tuple[list[str], list[str]]:
    """The table's lines, and the sentences below it."""
    columns, rows_left_out = _shortened(grid)
    padded = [_padded(column) for column in columns]
    spare = [i for i, column in enumerate(columns) if column.spare]
    taken = [min(len(cells[0]), _LONGEST_CELL) + len(_GAP) for cells in padded]
    excess, dropped = sum(taken) - len(_GAP) - width, set()
    while spare and excess > 0:
        excess -= taken[spare[-1]]
        dropped.add(spare.pop())
    kept = [cells for i, cells in enumerate(padded) if i not in dropped]
    return [_GAP.join(row).rstrip() for row in zip(*kept, strict=True)], _footnotes(grid, rows_left_out, len(dropped))


def _padded(column: Column) -> list[str]:
    cells = [printable(cell) for cell in (column.header, *column.cells)]
    size = max(map(len, cells))
    return [cell.rjust(size) if column.numeric else cell.ljust(size) for cell in cells]


def _footnotes(grid: Grid, rows: int, columns: int) -> list[str]:
    more = [f"{count} more {what}{'s' * (count > 1)}" for count, what in ((rows, "row"), (columns, "column")) if count]
    left_out = f"{grid.file or 'A wider window'} has {' and '.join(more)}." if more else ""
    return [sentence for sentence in (grid.legend, left_out) if sentence]
