"""The ways to get a `Model`: from a file, from text, from a dict, or from another with changes."""

from __future__ import annotations

import gc
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from stagebif.errors import InputError
from stagebif.model import limits
from stagebif.model.building import build_model
from stagebif.model.bundled import find_file, public_name
from stagebif.model.doubts import doubts_about_file, doubts_about_values
from stagebif.model.events import with_file_events
from stagebif.model.expression import evaluate
from stagebif.model.invariance import require_invariant_species, with_checked_species
from stagebif.model.matrices import as_array, is_array, members_of, with_files_written_in
from stagebif.model.overrides import Changes, as_text, changed, parse_in, read_parameter_file, require_valid_start
from stagebif.model.parser import canonical
from stagebif.model.past import require_valid_lags
from stagebif.model.sections import read_sections
from stagebif.model.spec import Event, Model, Overrides
from stagebif.model.textfile import read_text

if TYPE_CHECKING:
    from stagebif.model.writer import Converted

__all__ = ["load_model", "model_from_dict", "parse_in", "read_model", "require_invariant_species", "with_overrides"]

Values = Mapping[str, Any]
"""Numbers and formulas; for an indexed parameter also an array."""
_UNCHANGED = Overrides()


def load_model(
    source: str | Path,
    *,
    param_files: Iterable[str | Path] = (),
    parameters: Values | None = None,
    initial: Values | None = None,
    without: Iterable[str] = (),
) -> Model:
    """Read a YAML, XPPAUT or SBML file, or a bundled one. Later parameter files win, and `parameters` over all."""
    path = find_file(source)
    converted = _converted(path)

    def read(text: str, file: str) -> Model:
        changes = Changes()
        for each in [param_files] if isinstance(param_files, str | Path) else param_files:
            sections = read_sections(text, file)
            declared = [entry.name for entry in (*sections.parameters, *sections.variables)]
            changes = changes.then(read_parameter_file(each, declared))
        changes = changes.then(Changes.of(_by_members(parameters, text, file, changes.values), initial, without))
        return _read(with_files_written_in(text, file, path.parent, changes.values), file, changes)

    if converted is None:
        return read(read_text(path, max_bytes=limits.YAML_CHARACTERS), public_name(path))
    with _without_lines_of(str(path)):
        model = read(converted.yaml, str(path))
    variables = tuple(replace(variable, line=None) for variable in model.variables)
    events = tuple(replace(event, line=None) for event in model.events)
    return replace(model, variables=variables, events=events, warnings=(*converted.warnings, *model.warnings))


def read_model(text: str, file: str = "", overrides: Overrides = _UNCHANGED) -> Model:
    """Read YAML text. A model's own `text`, `file` and `overrides` rebuild it."""
    return _read(text, file, _recorded(overrides))


def model_from_dict(data: Mapping[str, Any]) -> Model:
    """Read what a model file holds, given as dicts, lists, numbers and text."""
    text = yaml.safe_dump(_plain(data, 0), sort_keys=False, allow_unicode=True, width=2**30)
    with _without_lines_of(""):
        return read_model(with_files_written_in(text, "", Path(), {}))


def with_overrides(
    model: Model, *, parameters: Values | None = None, initial: Values | None = None, without: Iterable[str] = ()
) -> Model:
    """The model with further changes. It keeps its expression trees unless its structure changes."""
    changes = Changes.of(_by_members(parameters, model.text, model.file, model.overrides.parameters), initial, without)
    if _restructures(model, changes.values):
        rebuilt = _read(model.text, model.file, _recorded(model.overrides).then(changes))
        return _warned(replace(rebuilt, warnings=model.warnings), changes)
    model = _warned(changed(model, changes), changes)
    if changes.initial or any(variable.initial.op != "num" for variable in model.variables):
        require_valid_start(model, changes)
    require_invariant_species(model)
    require_valid_lags(model)
    return model


def with_own_values(model: Model, events: Iterable[Event]) -> Model:
    """For a simulation: each formula of other parameters that an event sets, or that holds only at the start, as a
    parameter of its own.
    """
    targets = {change.target for event in events for change in event.changes}
    loose = [each for each in model.definitions if each.settable and (each.only_at_start or each.name in targets)]
    if not loose:
        return model
    values = evaluate([each.expression for each in loose], model.parameter_values)
    changed = with_overrides(model, parameters={each.name: value for each, value in zip(loose, values, strict=True)})
    return replace(changed, variables=model.variables)


def _by_members(parameters: Values | None, text: str, file: str, earlier: Values) -> Values | None:
    """With a value for each member in the place of an array."""
    arrays = {name: value for name, value in (parameters or {}).items() if is_array(value)}
    if not parameters or not arrays:
        return parameters
    single = {name: value for name, value in parameters.items() if name not in arrays}
    return members_of(arrays, text, file, {**earlier, **Changes.of(single, None, ()).values}) | single


def _restructures(model: Model, values: Mapping[str, float | str]) -> bool:
    if any(isinstance(value, str) for value in values.values()):
        return True
    values = {canonical(name): value for name, value in values.items()}
    sizes = [each for each in model.parameters if each.structural and values.get(canonical(each.name)) != each.value]
    derived = [each for each in model.definitions if each.settable]
    return any(canonical(name) in values for each in (*sizes, *derived) for name in (each.name, each.family))


def _recorded(overrides: Overrides) -> Changes:
    """Families first, so that the order in which a saved result lists them does not matter."""
    parameters, initial = (
        dict(sorted(given.items(), key=lambda item: "[" in item[0]))
        for given in (overrides.parameters, overrides.initial)
    )
    return Changes.of(parameters, initial, overrides.without)


def _read(text: str, file: str, changes: Changes) -> Model:
    with _no_garbage_collection():
        model = changed(build_model(text, file, changes.values), changes)
        require_valid_start(model, changes)
        require_valid_lags(model)
        model = replace(model, warnings=(*model.warnings, *doubts_about_file(read_sections(text, file), model)))
        return with_file_events(with_checked_species(_warned(model, changes)))


def _warned(model: Model, changes: Changes) -> Model:
    doubts = doubts_about_values([*(node for node, _ in changes.parameters), *changes.initial])
    return replace(model, warnings=tuple(dict.fromkeys([*model.warnings, *doubts]))) if doubts else model


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Trees hold no cycles, and searching a million new nodes for them doubles the time to load."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@contextmanager
def _without_lines_of(file: str) -> Iterator[None]:
    """For YAML that we wrote ourselves, whose lines the user never saw."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, error.remedy, error.file, None if error.file == file else error.line) from None


def _converted(path: Path) -> Converted | None:
    suffix = path.suffix.lower()
    if suffix == ".ode":
        from stagebif.model.xpp import xpp_to_yaml

        return xpp_to_yaml(read_text(path, max_bytes=limits.YAML_CHARACTERS), str(path))
    if suffix in (".xml", ".sbml"):
        from stagebif.model.sbml import sbml_to_yaml

        return sbml_to_yaml(read_text(path), str(path))
    return None


def _plain(data: Any, depth: int) -> Any:
    if depth > limits.YAML_DEPTH:
        raise InputError(
            f"The model is nested deeper than the limit of {limits.YAML_DEPTH} levels", "Does it hold itself?"
        )
    if isinstance(data, Mapping):
        return {str(key): _plain(value, depth + 1) for key, value in data.items()}
    if hasattr(data, "columns"):
        return as_array("the DataFrame", data).tolist()
    if is_array(data):
        return [_plain(item, depth + 1) for item in data]
    if type(data) in (int, float):
        return data
    return "" if data is None else as_text(data)
