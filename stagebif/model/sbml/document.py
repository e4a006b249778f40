"""From text to a libSBML document that is sound and holds only ordinary differential equations and events."""

from __future__ import annotations

from stagebif.errors import InputError
from stagebif.model.draft import ONLY_ODES
from stagebif.model.sbml.library import Element, libsbml
from stagebif.model.sbml.screening import screened
from stagebif.model.sbml.submodels import flatten

# Numbers of libSBML's complaints that leave the mathematics as it is.
_HARMLESS = (
    range(10307, 10310),  # metaid and SBO term
    range(10311, 10312),  # the name of a unit
    range(10401, 10600),  # annotations and units
    range(10701, 10900),  # SBO terms and notes
    range(20202, 20204),  # lists out of order, or empty
    range(20401, 20422),  # definitions of units
    range(21102, 21104),  # the same in a reaction
    range(21122, 21124),  # and in a kinetic law
)


def read_document(text: str, file: str = "") -> Element:
    """The caller must hold on to the document: libSBML frees a model with it."""
    text, outline = screened(text)
    document = libsbml.readSBMLFromString(text)
    if document.getModel() is not None:
        _refuse_unsupported(document.getModel())
    _require_valid(document)
    if outline.has_submodels:
        flatten(document, outline, file)
        _refuse_unsupported(document.getModel())
    return document


def _require_valid(document: Element) -> None:
    for error in map(document.getError, range(document.getNumErrors())):
        if (error.isError() or error.isFatal()) and not any(error.getErrorId() in ids for ids in _HARMLESS):
            detail = error.getMessage().strip().rpartition("\n")[2].strip()
            summary = error.getShortMessage().rstrip(".")
            cause = f"The SBML is not valid: {summary}" + (
                "" if detail.startswith("Reference") else f". {detail[:300]}"
            )
            raise InputError(cause, line=error.getLine())
    if document.getModel() is None:
        raise InputError("The file holds no <model>", "Export the model again")


def _refuse_unsupported(model: Element) -> None:
    reactions = list(model.getListOfReactions())
    features = {
        "algebraic rules": [rule for rule in model.getListOfRules() if rule.isAlgebraic() and rule.isSetMath()],
        "fast reactions": [reaction for reaction in reactions if reaction.isSetFast() and reaction.getFast()],
        "flux balance models ('fbc')": [r for r in reactions if model.getPlugin("fbc") and not r.isSetKineticLaw()],
    }
    found = sorted((elements[0].getLine(), feature) for feature, elements in features.items() if elements)
    if found:
        (line, feature), *others = found
        more = "".join(f"; {other} on line {where}" for where, other in others)
        raise InputError(f"Not supported: {feature}{more}", ONLY_ODES, line=line)
