"""The rows of a sweep that is under way, kept in its folder so that a killed one can resume.

They are appended to plain CSV files in the order finished. A ledger then gets a line with their places and checksums,
so rows count only once they are whole.
"""

from __future__ import annotations

import csv
import io
import json
import os
import shutil
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np

from stagebif.errors import InputError
from stagebif.outcome import Table
from stagebif.report.csvfile import csv_chunks
from stagebif.report.locks import claim
from stagebif.report.notices import mention
from stagebif.report.words.phrases import listed
from stagebif.sweeps.stacking import Piece

_PREFIX, _LEDGER = "unfinished-", "ledger.jsonl"
_DTYPES = {"integer": int, "boolean": bool, "text": str}


@dataclass(frozen=True, slots=True)
class _Place:
    layout: int
    start: int
    length: int
    checksum: int


@dataclass
class _TableFile:
    """One table with one list of columns, which has a file of its own."""

    table: str
    headers: list[str]
    kinds: dict[str, str]
    file: str


class Journal:
    """`key` stands for all that the rows depend on, so another sweep never takes them for its own."""

    def __init__(self, folder: Path, key: str) -> None:
        self.path = folder / f"{_PREFIX}{key}"
        self._layouts: list[_TableFile] = []
        self._chunks: dict[range, list[_Place]] = {}
        self.path.mkdir(parents=True, exist_ok=True)
        self._ledger = (self.path / _LEDGER).open("a+b")
        if not claim(self._ledger.fileno()):
            self._ledger.close()
            raise InputError("The same sweep is running here already", "Wait for it, or stop it", str(folder))
        self._recover()

    def __len__(self) -> int:
        return sum(map(len, self._chunks))

    def missing(self, count: int, size: int) -> Iterator[range]:
        """The chunks still to do. They end on multiples of `size`, as they would have without a break."""
        start = 0
        for done in [*sorted(self._chunks, key=lambda sets: sets.start), range(count, count)]:
            while start < done.start:
                yield (sets := range(start, min(done.start, start - start % size + size)))
                start = sets.stop
            start = done.stop

    def add(self, sets: range, pieces: Sequence[Piece]) -> None:
        known, places = len(self._layouts), []
        for piece in pieces:
            number = self._layout_of(piece)
            with (self.path / self._layouts[number].file).open("ab") as file:
                places.append(_Place(number, file.tell(), len(piece.rows), zlib.crc32(piece.rows)))
                file.write(piece.rows)
        entry = [sets.start, sets.stop, list(map(astuple, self._layouts[known:])), list(map(astuple, places))]
        self._ledger.write(json.dumps(entry).encode() + b"\n")
        self._ledger.flush()
        self._chunks[sets] = places

    def _layout_of(self, piece: Piece) -> int:
        same_table = [(number, one) for number, one in enumerate(self._layouts) if one.table == piece.table]
        for number, layout in same_table:
            if layout.headers == list(piece.headers) and layout.kinds == piece.kinds:
                return number
        file = f"{piece.table}-{len(same_table) + 1}.csv" if same_table else f"{piece.table}.csv"
        self._layouts.append(_TableFile(piece.table, list(piece.headers), dict(piece.kinds), file))
        (self.path / file).write_bytes(_header_row(piece.headers))
        return len(self._layouts) - 1

    def _recover(self) -> None:
        """Take the ledger's lines up to the first whose rows are not all there, and cut off whatever follows."""
        self._ledger.seek(0)
        good = 0
        for line in self._ledger:
            known = len(self._layouts)
            try:
                start, stop, layouts, cells = json.loads(line)
                self._layouts += [_TableFile(*layout) for layout in layouts]
                places = [_Place(*place) for place in cells]
                whole = line.endswith(b"\n") and all(zlib.crc32(self._read(one)) == one.checksum for one in places)
            except (OSError, ValueError, TypeError, IndexError):
                whole = False
            if not whole:
                del self._layouts[known:]
                break
            self._chunks[range(start, stop)] = places
            good += len(line)
        self._ledger.truncate(good)
        ends = {place.layout: place.start + place.length for places in self._chunks.values() for place in places}
        for number, end in ends.items():
            os.truncate(self.path / self._layouts[number].file, end)

    def _read(self, place: _Place) -> bytes:
        with (self.path / Path(self._layouts[place.layout].file).name).open("rb") as file:
            file.seek(place.start)
            return file.read(place.length)

    def _places(self) -> Iterator[_Place]:
        for sets in sorted(self._chunks, key=lambda sets: sets.start):
            yield from self._chunks[sets]

    def outlines(self) -> dict[str, Table]:
        """Each table with all its columns and no rows."""
        merged: dict[str, tuple[list[str], dict[str, str]]] = {}
        for number in dict.fromkeys(place.layout for place in self._places()):
            layout = self._layouts[number]
            headers, kinds = merged.setdefault(layout.table, ([], {}))
            for before, header in zip([None, *layout.headers], layout.headers, strict=False):
                if header not in headers:
                    headers.insert(0 if before is None else headers.index(before) + 1, header)
            kinds |= layout.kinds
        for layout in self._layouts:  # only numbers and text can be empty
            headers, kinds = merged[layout.table]
            for header in set(headers) - set(layout.headers):
                kinds[header] = "text" if kinds.get(header) in ("text", "boolean") else "number"
        return {
            name: Table({header: np.empty(0, _DTYPES.get(kinds.get(header, ""), float)) for header in headers})
            for name, (headers, kinds) in merged.items()
        }

    def content(self, table: str, headers: Sequence[str]) -> Iterator[bytes]:
        """The finished CSV file, in the order of the sets, a chunk at a time."""
        yield _header_row(headers)
        for place in self._places():
            if (layout := self._layouts[place.layout]).table == table:
                rows = self._read(place)
                yield rows if layout.headers == list(headers) else _widened(rows, layout.headers, headers)

    def close(self) -> None:
        """Without a row there is nothing to resume."""
        self._ledger.close()
        if not self._chunks:
            shutil.rmtree(self.path, ignore_errors=True)
            with suppress(OSError):  # it holds other files
                self.path.parent.rmdir()

    def discard(self) -> None:
        """Remove these rows. Those of any other sweep in this folder stay for it to resume."""
        self._ledger.close()
        shutil.rmtree(self.path, ignore_errors=True)
        others = sorted(ledger.parent.name for ledger in self.path.parent.glob(f"{_PREFIX}*/{_LEDGER}"))
        if others:
            mention(
                f"The folder also holds {listed(others, most=3)}, with the rows of another sweep that is not finished. "
                "Its own command goes on from there; if it is not wanted, delete that."
            )


def _header_row(headers: Sequence[str]) -> bytes:
    return next(csv_chunks(Table({header: np.empty(0) for header in headers})))


def _widened(rows: bytes, present: Sequence[str], headers: Sequence[str]) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, headers, lineterminator="\n")
    writer.writerows(csv.DictReader(io.StringIO(rows.decode()), present))
    return text.getvalue().encode()
