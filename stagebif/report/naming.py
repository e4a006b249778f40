"""The default name of a result folder: `outputs/MODEL/COMMAND-AXES[-OVERRIDES]`."""

from __future__ import annotations

import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from stagebif.model.spec import Model

_LONGEST_BYTES = 80  # leaves room under the 260 characters of a Windows path
_UNSAFE = re.compile(r"[^\w.=+\-]")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


def default_folder(model: Model, command: str, axes: Sequence[str], changes: Iterable[str] | None = None) -> Path:
    """`changes` are as `change_names` gives them; by default, those of all the model's overrides."""
    changes = override_names(model) if changes is None else list(changes)
    parameters, variables = model.parameter_names, model.variable_names
    # An axis is of one kind, so the variable R is no twin of the parameter r there. Either can be overridden.
    twinned = _has_twin(axes, parameters) or _has_twin(axes, variables) or _has_twin(changes, parameters + variables)
    name = "-".join([command, *axes, *changes])
    stem = Path(model.file).stem if model.file else model.name.replace(" ", "_")
    return Path("outputs", safe_name(stem or "model"), safe_name(name, marked=twinned))


def override_names(model: Model) -> list[str]:
    overrides = model.overrides
    return change_names(parameters=overrides.parameters, initial=overrides.initial, without=overrides.without)


def change_names(
    param_files: Iterable[str | Path] = (),
    parameters: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | None = None,
    without: Iterable[str] = (),
) -> list[str]:
    """A word for each override, from the keywords of `load_model`."""
    settings = [*sorted((parameters or {}).items()), *sorted((initial or {}).items())]
    return [
        *(Path(file).stem for file in param_files),
        *(f"{name}={str(value).removesuffix('.0')}" for name, value in settings),
        *(f"without_{name}" for name in sorted(without)),
    ]


def safe_name(name: str, *, marked: bool = False) -> str:
    """A file name for every system. One that had to change ends in a checksum, so that two names stay two."""
    safe = _UNSAFE.sub("_", name).encode()[:_LONGEST_BYTES].decode(errors="ignore").strip(".")
    if _WINDOWS_DEVICE.match(safe):
        safe = "_" + safe
    if safe == name and not marked:
        return name
    return f"{safe}-{zlib.crc32(name.encode(errors='replace')):08x}"


def _has_twin(parts: Iterable[str], names: Sequence[str]) -> bool:
    """Whether a part holds a name such as `K` beside another `k`: to macOS and Windows they are one folder."""
    used = {word for part in parts for word in re.findall(r"\w+", part)}.intersection(names)
    return any(other != word and other.casefold() == word.casefold() for word in used for other in names)
