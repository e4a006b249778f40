"""The cells of an xlsx workbook, as text."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

from stagebif.errors import InputError
from stagebif.model import limits

_AS_CSV = "Save the sheet as CSV"


def is_workbook(path: str | Path) -> bool:
    return Path(path).suffix.lower() in (".xlsx", ".xlsm")


def read_workbook(path: str | Path) -> list[tuple[int, list[str]]]:
    """The numbered rows of the one sheet that holds numbers. A formula gives the value that was saved with it."""
    file = str(path)
    try:
        import openpyxl
    except ImportError:
        remedy = 'Run pip install "stagebif[xlsx]", or save the sheet as CSV'
        raise InputError("Reading xlsx needs openpyxl", remedy, file) from None
    import zipfile

    try:
        with Path(path).open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            if sum(part.file_size for part in zipfile.ZipFile(stream).infolist()) > limits.FILE_BYTES:
                raise InputError(f"Unpacked, it passes the limit of {limits.FILE_BYTES / 2**20:g} MB", _AS_CSV, file)
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            sheets = {each.title: _values(each, file) for each in book.worksheets if each.sheet_state == "visible"}
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"The file cannot be read: {error.strerror or error}", "Check its name", file) from None
    except Exception as error:  # a damaged workbook fails in any of zipfile, the XML parser and openpyxl
        raise InputError(f"This is no readable xlsx workbook ({error})", _AS_CSV, file) from None
    numeric = [name for name, rows in sheets.items() if any(type(cell) in (int, float) for row in rows for cell in row)]
    if len(numeric) > 1:
        cause = f"The sheets '{numeric[0]}' and '{numeric[1]}' both hold numbers"
        raise InputError(cause, "Save the one that is meant as a file of its own", file)
    rows = sheets[numeric[0]] if numeric else next(filter(None, sheets.values()), [])
    texts = (["" if cell is None else str(cell).strip() for cell in row] or [""] for row in rows)
    return list(enumerate(texts, 1))


def _values(sheet: Any, file: str) -> list[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs write them wrongly
    rows, count = [], 0
    for row in sheet.iter_rows(values_only=True):
        rows.append(row)
        count += len(row) + 1
        if count > limits.TABLE_CELLS:
            raise InputError(f"A sheet passes the limit of {limits.TABLE_CELLS:,} cells", _AS_CSV, file)
    return rows
