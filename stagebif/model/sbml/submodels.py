"""Submodels (the package `comp`). libSBML flattens them, once we know which files it will open and that it will end."""

from __future__ import annotations

from pathlib import Path

from stagebif.errors import InputError
from stagebif.model.sbml.library import Element, libsbml
from stagebif.model.sbml.screening import Outline, screened
from stagebif.model.textfile import read_text

MAX_SUBMODELS = 2_000
MAX_ELEMENTS = 500_000
"""Of the whole model, with every submodel written out."""


def flatten(document: Element, outline: Outline, file: str) -> None:
    """Write the submodels into the document's model. An element `x` of the submodel `A` becomes `A__x`."""
    path = Path(file)
    _Survey(path if file else None, outline).check()
    for definition in document.getPlugin("comp").getListOfModelDefinitions():
        _hand_down_conversion_factor(definition)
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("performValidation", False)  # it would refuse faults in units and notes
    options.addOption("abortIfUnflattenable", "none")
    if file:
        document.setLocationURI(f"file:{path.resolve().as_posix()}")
        options.addOption("basePath", str(path.resolve().parent))
    known = document.getNumErrors()
    if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
        errors = [document.getError(index) for index in range(known, document.getNumErrors())]
        details = [error.getMessage().strip().rpartition("\n")[2].strip()[:300] for error in errors if error.isError()]
        cause = "The submodels cannot be joined into one model" + "".join(f". {text}" for text in details[:2])
        raise InputError(cause, "Check their references", line=next((e.getLine() for e in errors if e.getLine()), None))


def _hand_down_conversion_factor(model: Element) -> None:
    """Flattening keeps no attribute of a submodel's own <model>."""
    for species in model.getListOfSpecies() if model.isSetConversionFactor() else ():
        if not species.isSetConversionFactor():
            species.setConversionFactor(model.getConversionFactor())


class _Survey:
    """Follows every reference from model to model, through the files that they name."""

    def __init__(self, path: Path | None, outline: Outline) -> None:
        self._folder = path.resolve().parent if path else None
        self._outlines = {"": outline}
        self._sizes: dict[tuple[str, str], tuple[int, int]] = {}
        self._open: set[tuple[str, str]] = set()

    def check(self) -> None:
        for source, _, line in self._outlines[""].external.values():
            self._read(source, line)
        self._size("", "", None)
        outlines = self._outlines.values()
        if any(each.converts_time for each in outlines) and any(each.has_rates for each in outlines):
            raise InputError(
                "Not supported: rateOf beside a submodel's timeConversionFactor", "Flatten the model first"
            )

    def _size(self, file: str, name: str, line: int | None) -> tuple[int, int]:
        """The submodels and the elements of a model, written out. The empty name is that of a file's main model."""
        outline = self._outlines[file]
        key = file, name = file, name or outline.main
        if key in self._open:
            raise InputError(f"The model '{name}' is a submodel of itself", "Break the circle", line=line)
        if key not in self._sizes:
            self._open.add(key)
            self._sizes[key] = self._measured(file, name, line)
            self._open.remove(key)
        return self._sizes[key]

    def _measured(self, file: str, name: str, line: int | None) -> tuple[int, int]:
        outline = self._outlines[file]
        if name in outline.external:
            source, inner, _ = outline.external[name]
            return self._size(source, inner, line)
        if name not in outline.models:
            raise InputError(f"A submodel refers to '{name}', which is no model", "Check its modelRef", line=line)
        model = outline.models[name]
        if file and model.has_conversion_factor:
            cause = f"Not supported: a conversionFactor on the whole model in '{file}', which is used as a submodel"
            raise InputError(cause, "Give it to each of its species", line=line)
        sizes = [self._size(file, inner, line if file else at) for inner, at in model.submodels]
        count, elements = sum(1 + each for each, _ in sizes), model.elements + sum(each for _, each in sizes)
        if count > MAX_SUBMODELS or elements > MAX_ELEMENTS:
            cause = f"Written out, the model has more than {MAX_SUBMODELS:,} submodels or {MAX_ELEMENTS:,} elements"
            raise InputError(cause, "Reduce the model", line=line)
        return count, elements

    def _read(self, source: str, line: int | None) -> None:
        """A model from a stranger gets no look at the rest of the disk or at the network."""
        if source in self._outlines and source:
            return
        is_bare = source.isprintable() and not set(source) & set("/\\:?") and source.lower().endswith((".xml", ".sbml"))
        path = self._folder / source if self._folder and is_bare else None
        if not path or not path.is_file() or path.resolve().parent != self._folder:
            cause = f"A submodel is in '{source[:80]}', which is no .xml or .sbml file in the model's own folder"
            raise InputError(cause, "Copy it there, and give its bare name as the source", line=line)
        try:
            self._outlines[source] = screened(read_text(path))[1]
            for further, _, at in self._outlines[source].external.values():
                self._read(further, at)
        except InputError as error:
            raise error.at(str(path)) from None
