"""libSBML, imported without its warnings."""

from __future__ import annotations

import warnings
from typing import Any, TypeAlias

with warnings.catch_warnings():
    # Its SWIG types warn as they load, and crash the interpreter where warnings are errors.
    warnings.simplefilter("ignore", DeprecationWarning)
    import libsbml

__all__ = ["Element", "libsbml"]

Element: TypeAlias = Any
