"""SBML, Levels 1 to 3, read with libSBML."""

from __future__ import annotations

import importlib.util

from stagebif.errors import InputError
from stagebif.model.writer import Converted, convert

__all__ = ["sbml_to_yaml"]


def sbml_to_yaml(text: str, file: str = "") -> Converted:
    """The model as YAML. `file` is named in messages, and the files of submodels are looked for beside it."""
    if importlib.util.find_spec("libsbml") is None:
        cause = "Reading SBML needs libSBML, which is not installed"
        raise InputError(cause, 'Install it with: pip install "stagebif[sbml]"', file)
    from stagebif.model.sbml.translation import translate

    return convert(lambda: translate(text, file), file)
