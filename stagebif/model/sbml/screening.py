"""A first pass over the XML, for what must not reach libSBML."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from stagebif.errors import InputError

MAX_CHARACTERS = 30_000_000
MAX_DEPTH = 200
"""Of nested elements. libSBML reads them by recursion, and a stack overflow there ends the process."""
MAX_OPERANDS = 2_000
"""Of one operator, which libSBML turns into as deep a tree."""

_DECLARATION = re.compile(r"\A\ufeff?\s*<\?xml[^>]*\?>")
_PICTURES = ("layout", "render")
_PICTURE_NAMESPACE = re.compile(
    r"http://(?:www\.sbml\.org/sbml/level3/version\d/(?:layout|render)/|projects\.eml\.org/)"
)
_PICTURE_ATTRIBUTE = re.compile(r"""\s(?:layout|render)\w*:required\s*=\s*("[^"]*"|'[^']*')""")


@dataclass
class Part:
    """A model or a model definition."""

    has_conversion_factor: bool
    elements: int = 0
    submodels: list[tuple[str, int]] = field(default_factory=list)
    """The model that each refers to, and its line."""


@dataclass
class Outline:
    """How a file's models refer to each other."""

    main: str = ""
    models: dict[str, Part] = field(default_factory=dict)
    external: dict[str, tuple[str, str, int]] = field(default_factory=dict)
    """The file, the model in it and the line of each external definition."""
    converts_time: bool = False
    has_rates: bool = False

    @property
    def has_submodels(self) -> bool:
        return self.main in self.models and bool(self.models[self.main].submodels)


def screened(text: str) -> tuple[str, Outline]:
    """The text for libSBML, in which line numbers stay as they were and pictures of the network are left out."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"The file has more than {MAX_CHARACTERS:,} characters", "Reduce the model")
    # The text is decoded already, whatever encoding it declares.
    body = _DECLARATION.sub(_line_ends, text)
    screening = _Screening(f'<?xml version="1.0" encoding="UTF-8"?>{body}'.encode(errors="replace"))
    return screening.without_pictures(), screening.outline


def _line_ends(found: re.Match[str]) -> str:
    return "\n" * found[0].count("\n")


class _Screening:
    def __init__(self, data: bytes) -> None:
        self._data, self._parser = data, expat.ParserCreate(namespace_separator=" ")
        self._parser.StartDoctypeDeclHandler = self._doctype
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._open: list[tuple[str, int]] = []
        self._part: Part | None = None
        self._picture_depth, self._picture_ended = 0, False
        self._cuts = [0]
        """Where each piece of the text that is kept begins and ends."""
        self.outline = Outline()
        try:
            self._parser.Parse(data, True)
        except expat.ExpatError as error:
            cause = f"The file is not well-formed XML: {expat.ErrorString(error.code)}"
            raise InputError(cause, "Was it cut short?", line=error.lineno) from None

    def without_pictures(self) -> str:
        """Exporters often get them wrong, and libSBML then calls the whole file invalid."""
        edges = zip(self._cuts, [*self._cuts[1:], len(self._data)], strict=True)
        pieces = (self._data[start:end] for start, end in edges)
        text = b"".join(b"\n" * piece.count(b"\n") if i % 2 else piece for i, piece in enumerate(pieces)).decode()
        return _PICTURE_NAMESPACE.sub("urn:unread:", _PICTURE_ATTRIBUTE.sub(_line_ends, text))

    def _fault(self, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, line=self._parser.CurrentLineNumber)

    def _doctype(self, *_: object) -> None:
        raise self._fault("The file has a DOCTYPE, whose entities are not read", "SBML needs none: delete it")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        namespace, _, tag = name.rpartition(" ")
        self._resume()
        if not self._open:
            self._root(tag, attributes)
        else:
            parent, children = self._open[-1]
            self._open[-1] = parent, children + 1
            if parent == "apply" and children > MAX_OPERANDS:
                raise self._fault(f"An operator has more than {MAX_OPERANDS:,} operands", "Split the formula")
        self._open.append((tag, 0))
        if len(self._open) > MAX_DEPTH:
            raise self._fault(f"Elements are nested more than {MAX_DEPTH} deep", "Split the formula")
        if not self._picture_depth and len(self._open) > 1 and _PICTURE_NAMESPACE.match(namespace):
            self._picture_depth = len(self._open)
            self._cuts.append(self._parser.CurrentByteIndex)
        self._note(tag, "/comp/" in namespace, {key.rpartition(" ")[2]: value for key, value in attributes.items()})

    def _end(self, _: str) -> None:
        self._resume()
        if len(self._open) == self._picture_depth:
            self._picture_depth, self._picture_ended = 0, True
        self._open.pop()

    def _resume(self) -> None:
        """A cut runs up to the next tag, since the parser tells only where tags begin."""
        if self._picture_ended:
            self._picture_ended = False
            self._cuts.append(self._parser.CurrentByteIndex)

    def _note(self, tag: str, of_comp: bool, attributes: dict[str, str]) -> None:
        outline, line, name = self.outline, self._parser.CurrentLineNumber, attributes.get("id", "")
        is_main = tag == "model" and len(self._open) == 2
        if is_main or (of_comp and tag in ("modelDefinition", "externalModelDefinition")):
            if name in outline.models or name in outline.external:
                raise self._fault(f"The id '{name}' is used for two models", "Rename one")
            if tag == "externalModelDefinition":
                outline.external[name] = attributes.get("source", ""), attributes.get("modelRef", ""), line
            else:
                self._part = outline.models[name] = Part("conversionFactor" in attributes)
            outline.main = name if is_main else outline.main
        elif self._part:
            self._part.elements += 1
            if of_comp and tag == "submodel":
                self._part.submodels.append((attributes.get("modelRef") or "?", line))
                outline.converts_time |= "timeConversionFactor" in attributes
            outline.has_rates |= attributes.get("definitionURL", "").endswith("/rateOf")

    def _root(self, tag: str, attributes: dict[str, str]) -> None:
        if tag != "sbml":
            raise self._fault(f"The file is not SBML: it starts with <{tag}>", "Export the model as SBML")
        for attribute, value in attributes.items():
            package = re.search(r"([^/]+)/version\d+ required$", attribute)
            if package and package[1] not in ("comp", *_PICTURES) and value.strip() in ("true", "1"):
                raise self._fault(
                    f"Not supported: the SBML package '{package[1]}'", "Only the core and 'comp' are read"
                )
