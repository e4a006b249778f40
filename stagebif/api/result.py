"""A result as Python users hold it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from io import BytesIO
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from stagebif.analyses.adaptation import as_analysed
from stagebif.analyses.catalogue import ANALYSES, FORMATS, PICTURE_OPTIONS, preparation_names
from stagebif.analyses.options import read_options
from stagebif.api.model import Model
from stagebif.errors import InputError, suggest
from stagebif.outcome import Completeness, Outcome
from stagebif.report import painter
from stagebif.report.folder import check_folder, expanded
from stagebif.report.naming import default_folder, override_names
from stagebif.report.presentations import presentation_of
from stagebif.report.saving import load_outcome, merged_picture, save_outcome
from stagebif.report.words.blocks import Block, as_html, as_text
from stagebif.report.words.description import heading
from stagebif.report.words.summary import summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

_NOTEBOOK_DPI = 110


class Result:
    """The answer of one analysis. `print` it for the answer in words; `result["points"]["K"]` is an array."""

    def __init__(self, outcome: Outcome, picture: Mapping[str, Any] | None = None) -> None:
        self._outcome, self._picture = outcome, picture or {}

    @property
    def command(self) -> str:
        return self._outcome.command

    @property
    def model(self) -> Model:
        return Model(self._outcome.model)

    @property
    def options(self) -> Mapping[str, Any]:
        """The analysis's options as used, with every default filled in."""
        return self._outcome.options

    @property
    def completeness(self) -> Completeness:
        return self._outcome.completeness

    @property
    def notes(self) -> tuple[str, ...]:
        """What was chosen for you, and what could not be computed."""
        return self._outcome.notes

    @property
    def details(self) -> Mapping[str, Any]:
        """Further findings, as in run.json."""
        return self._outcome.details

    @property
    def tables(self) -> Mapping[str, Mapping[str, NDArray[Any]]]:
        """Each table by its file's name, and in it an array for each column."""
        return {name: MappingProxyType(table.columns) for name, table in self._outcome.tables.items()}

    def __getitem__(self, table: str) -> Mapping[str, NDArray[Any]]:
        if table not in self._outcome.tables:
            raise KeyError(f"This result has no table '{table}'. {suggest(str(table), self._outcome.tables)}")
        return self.tables[table]

    def __iter__(self) -> Iterator[str]:
        return iter(self._outcome.tables)

    def to_pandas(self, table: str | None = None) -> DataFrame:
        """One table; by default the main one, such as `branches` or `trajectory`."""
        try:
            import pandas
        except ImportError as missing:
            raise ImportError('to_pandas() needs pandas: pip install "stagebif[pandas]"') from missing
        return pandas.DataFrame(dict(self[table or self._main_table]))

    def evaluate(self, expression: str, table: str | None = None) -> NDArray[Any]:
        """Anything that `--show` takes, on each row of a table; by default the main one. NaN where it has no value."""
        from stagebif.report.show_columns import shown_on

        name = table or self._main_table
        self[name]  # refuses an unknown name
        return shown_on(self._outcome, name, expression)

    @property
    def _main_table(self) -> str:
        return presentation_of(self.command).tables[0].name

    def plot(self, ax: Axes | None = None, *, legend: bool = True, **picture: Any) -> Figure:
        """Draw the whole picture, or one panel on your own axes. `picture` takes `show`, `ylim`, `size` and so on.

        Your axes keep their place and whatever labels, limits and legend you gave them. `legend=False` adds none.
        """
        from stagebif.report import pictures
        from stagebif.report.pictures.legend import Legend

        options = painter.checked_options(self._outcome.model, self._picture_with(picture))
        if ax is not None:
            pictures.draw_on(ax, self._outcome, options, legend=None if legend else Legend())
            owner: Any = ax.figure
            return owner.figure  # the whole figure, even from within a subfigure
        if not legend:
            raise InputError("The whole picture keeps its legend", "Give `legend=False` together with your own axes")
        figure: Any = pictures.draw(self._outcome, options)
        figure._repr_png_ = partial(_png, figure)  # by itself, a notebook shows only the figures of pyplot
        return figure

    def save(self, folder: str | Path | None = None, *, formats: Sequence[str] = ("png",), **picture: Any) -> Path:
        """Write the folder that the command would, and return its path. `formats=()` draws no picture."""
        outcome, picture, formats = self._outcome, self._picture_with(picture), FORMATS.read(formats)
        axes = ANALYSES[self.command].axes(self.options) if self.command in ANALYSES else ()
        changes = [*override_names(self.model._spec), *preparation_names(self.options)]
        path = default_folder(outcome.model, self.command, axes, changes) if folder is None else expanded(folder)
        check_folder(path)
        save_outcome(outcome, path, picture, lambda: painter.paint(outcome, picture, formats))
        return path

    def _picture_with(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The saved picture's options under the given ones. None or False takes a saved one back."""
        return read_options(PICTURE_OPTIONS, merged_picture(self._picture, given))

    def _blocks(self) -> list[Block]:
        return [heading(self._outcome.model), *summary(self._outcome)]

    def __reduce__(self) -> tuple[Any, ...]:
        fields = {name: value for name, value in vars(self._outcome).items() if name != "model"}
        return _rebuilt, (self.model, fields, self._picture)

    def __repr__(self) -> str:
        tables = ", ".join(f"{name} ({len(table)} rows)" for name, table in self._outcome.tables.items())
        return f"<stagebif.Result of {self.command}, {self.completeness}: {tables}>"

    def __str__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        from base64 import b64encode

        try:
            pictures = painter.paint(self._outcome, {**self._picture, "dpi": _NOTEBOOK_DPI}, ["png"]).values()
        except InputError:  # such as a file of observations that has gone since; `plot` would say so
            return as_html(self._blocks())
        images = [f'<img alt="The picture" src="data:image/png;base64,{b64encode(png).decode()}">' for png in pictures]
        return "".join(images) + as_html(self._blocks())


def _png(figure: Figure) -> bytes:
    from stagebif.report.pictures.style import DRAWING

    file = BytesIO()
    with DRAWING:
        figure.savefig(file, format="png", dpi=_NOTEBOOK_DPI)
    return file.getvalue()


def _rebuilt(model: Model, fields: dict[str, Any], picture: Mapping[str, Any]) -> Result:
    return Result(as_analysed(Outcome(model=model._spec, **fields)), picture)


def load_result(folder: str | Path) -> Result:
    """Read the folder that a command or `Result.save` wrote."""
    return Result(*load_outcome(expanded(folder)))
