"""Pictures of an outcome. Importing this package is cheap: matplotlib is loaded by the first call that draws."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from stagebif.errors import InputError, suggest
from stagebif.report.notices import pass_on
from stagebif.report.pictures.options import FORMATS, PictureOptions
from stagebif.report.presentations import presentation_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from stagebif.model.spec import Model
    from stagebif.outcome import Outcome
    from stagebif.report.pictures.legend import Legend

__all__ = [
    "FORMATS",
    "PictureOptions",
    "check_options",
    "draw",
    "draw_on",
    "pictures_of",
    "render",
    "warm_up",
    "words_of",
]

_DEFAULTS = PictureOptions()


def pictures_of(outcome: Outcome) -> list[str]:
    """The names of an outcome's pictures, the command's own first."""
    further = presentation_of(outcome.command).pictures
    return [outcome.command, *(one.name for one in further if one.unasked and outcome.count(one.table))]


def render(
    outcome: Outcome, options: PictureOptions = _DEFAULTS, formats: Iterable[str] = ("png",)
) -> dict[str, bytes]:
    """Every picture in every format, by file name. The same input gives the same bytes."""
    from stagebif.report.pictures.style import DRAWING, save

    formats = list(dict.fromkeys(formats))
    _check_formats(formats)
    files = {}
    for name in pictures_of(outcome):
        for kind in dict.fromkeys(kind.replace("html", "svg") for kind in formats):
            # A figure of its own for each format, so that no file depends on which others were asked for.
            files[f"{name}.{kind}"] = save(draw(outcome, options, name), kind, options, words_of(outcome, options))
    if "html" in formats:
        from stagebif.report.html.page import page

        pictures = {name: files[f"{name}.svg"] for name in pictures_of(outcome)}
        with DRAWING:
            files[f"{outcome.command}.html"] = page(outcome, options, pictures).encode()
    return {name: content for name, content in files.items() if name.rpartition(".")[2] in formats}


def draw(outcome: Outcome, options: PictureOptions = _DEFAULTS, picture: str | None = None) -> Figure:
    """The whole picture, laid out. `picture` names another of `pictures_of(outcome)`."""
    from stagebif.report.pictures.scene import Scene
    from stagebif.report.pictures.style import house_style

    with house_style(options, words_of(outcome, options)):
        figure = _painter(outcome, picture).figure(scene := Scene(outcome, options))
    if picture in (None, outcome.command):
        scene.warn_of_idle_data()
    return figure


def words_of(outcome: Outcome, options: PictureOptions) -> str:
    """The user's text that may appear in a picture."""
    model = outcome.model
    quantities = [f"{q.name} {q.label} {q.unit}" for q in (*model.variables, *model.parameters, *model.definitions)]
    files = [Path(path).stem for path in options.data]
    return " ".join([*quantities, *(species.name for species in model.species), options.title, *files])


def draw_on(
    ax: Axes,
    outcome: Outcome | Sequence[Outcome] | Mapping[str, Outcome],
    options: PictureOptions = _DEFAULTS,
    *,
    legend: Legend | None = None,
    picture: str | None = None,
    all_shown: Sequence[str] = (),
) -> None:
    """One panel on the caller's axes, in the caller's matplotlib style; all of `options.show` share it.

    Several outcomes are laid over each other, and a mapping's keys name them. The legend's entries are added to
    `legend`, for the caller to place; without one the axes get their own. With `all_shown`, what all panels of the
    figure show, an expression keeps one colour throughout, as a variable always does.
    """
    from stagebif.report.pictures.scales import keeping_view
    from stagebif.report.pictures.scene import layered
    from stagebif.report.pictures.style import DRAWING
    from stagebif.report.pictures.text import plain

    with DRAWING:
        scenes = layered(outcome, options, legend, all_shown)
        with keeping_view(ax):
            for scene in scenes:
                _painter(scene.outcome, picture).panel(ax, scene)
        if options.title:
            ax.set_title(plain(options.title))
        if legend is None:
            scenes[0].legend.place_on(ax)


def check_options(model: Model, options: PictureOptions, formats: Iterable[str] = ()) -> None:
    """Refuse, before any work starts, what could not be drawn afterwards. Say how the observations are read."""
    from stagebif.report.pictures.observations import read_observations
    from stagebif.report.pictures.shown import check_names

    _check_formats(formats)
    check_names(model, options)
    for path in options.data:
        pass_on(read_observations(path, model, options.show).notices)
    if options.style:
        from stagebif.report.pictures.style import read_style

        read_style(options.style)


def warm_up(command: str | None = None) -> None:
    """Load matplotlib and the font, and change nothing else. Call it while the numerics run."""
    from stagebif.report.pictures.style import load_font

    import_module(f"{__name__}.{presentation_of(command).painter if command else 'sheet'}")
    load_font()
    if command == "diagram":  # a plane takes long enough to build the parser of symbols meanwhile
        from stagebif.model.spec import Quantity
        from stagebif.report.pictures.text import symbol_of

        symbol_of(Quantity(name="x", symbol="x_1"))


def _check_formats(formats: Iterable[str]) -> None:
    from importlib.util import find_spec

    for kind in formats:
        if kind not in FORMATS:
            raise InputError(f"There is no picture format '{kind}'", suggest(kind, FORMATS))
        if kind == "html" and find_spec("plotly") is None:
            raise InputError("An HTML page needs plotly", 'Install it with: pip install "stagebif[html]"')


def _painter(outcome: Outcome, picture: str | None) -> ModuleType:
    presentation = presentation_of(outcome.command)
    known = pictures_of(outcome) + [
        one.name for one in presentation.pictures if not one.unasked and outcome.has(one.table)
    ]
    if picture is not None and picture not in known:
        raise InputError(f"This result has no picture '{picture}'", suggest(picture, known))
    return import_module(f"{__name__}.{presentation.painter if picture in (None, outcome.command) else picture}")
