"""Changes to a model that is already built: parameter values, initial values and species left out."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from stagebif.errors import InputError
from stagebif.model import limits
from stagebif.model.building import require_parameters_only
from stagebif.model.bundled import find_file
from stagebif.model.document import Node, nearest, placed, read_document, shortened
from stagebif.model.expression import TIME, Expr, evaluate, named, names_in, number, total
from stagebif.model.initial_parameters import with_initial_parameters, without_idle_initial_parameters
from stagebif.model.parser import Syntax, canonical, parse
from stagebif.model.scope import Formula, Scope
from stagebif.model.sections import ALIASES, number_at, read_sections, require_format
from stagebif.model.spec import Model, Quantity
from stagebif.model.textfile import read_text
from stagebif.model.workbook import is_workbook

T = TypeVar("T")


@dataclass(frozen=True)
class Changes:
    """Overrides as typed, in rising priority. Each node's `key` is a name, and its place is for messages."""

    parameters: tuple[tuple[Node, float | str], ...] = ()
    initial: tuple[Node, ...] = ()
    without: tuple[str, ...] = ()

    @staticmethod
    def of(parameters: Mapping[str, Any] | None, initial: Mapping[str, Any] | None, without: Iterable[str]) -> Changes:
        return Changes(
            tuple(_valued(name, value) for name, value in (parameters or {}).items()),
            tuple(Node(as_text(value), key=name) for name, value in (initial or {}).items()),
            (without,) if isinstance(without, str) else tuple(without),
        )

    def then(self, later: Changes) -> Changes:
        return Changes(self.parameters + later.parameters, self.initial + later.initial, self.without + later.without)

    @property
    def values(self) -> dict[str, float | str]:
        return _merged({}, [(node.key, value) for node, value in self.parameters])


def as_text(value: Any) -> str:
    """A number with all its digits, whichever library it comes from; anything else as it prints."""
    if isinstance(value, str | int) or not hasattr(value, "__float__") or getattr(value, "ndim", 0) > 0:
        return str(value)
    return repr(float(value))


def read_parameter_file(source: str | Path, declared: Collection[str] = ()) -> Changes:
    """YAML, CSV or xlsx. The names that the model declares tell a table's layout."""
    path = find_file(source, "parameters")
    text = "" if is_workbook(path) else read_text(path, max_bytes=limits.YAML_CHARACTERS)
    if is_workbook(path) or _is_table(text) or (path.suffix.lower() in (".csv", ".tsv") and re.search("[,;\t|]", text)):
        from stagebif.model.parameter_tables import read_parameter_table

        return Changes(tuple(read_parameter_table(path, declared)))
    root = read_document(text, str(path))
    parameters: dict[str, Node] = {}
    initial: dict[str, Node] = {}
    entries = [
        (ALIASES.get(word := key.lower().replace(" ", "_"), word), key, node) for key, node in root.mapping().items()
    ]
    headed = any(word == "parameters" for word, _, _ in entries)
    for word, key, node in entries:
        if headed and word in ("name", "description", "source"):
            continue
        if headed and word == "format":
            require_format(node)
            continue
        section = word if not (isinstance(node.value, str) and node.value) else ""
        if section in ("equations", "next"):
            raise node.error("This is a model, not a parameter file", "Give a file of `name: value` lines")
        found = node.mapping() if section in ("parameters", "initial", "variables") else {key: node}
        target = initial if section in ("initial", "variables") else parameters
        target |= Node([Node(target), Node(found)]).mapping() if found.keys() & target.keys() else found
    if not parameters and not initial:
        raise InputError("The parameter file is empty", "Write lines of the form `name: value`", str(path))
    values = [_bare(node, "value") for node in parameters.values()]
    return Changes(
        tuple((node, number_at(node)) for node in values), tuple(_bare(node, "initial") for node in initial.values())
    )


def _is_table(text: str) -> bool:
    """Whether its first lines are all cells with separators, and none is `name: value`."""
    lines = [line for line in text[:10_000].splitlines() if line.strip() and not line.lstrip().startswith("#")][:2]
    return bool(lines) and all(re.match(r"[^:={]+[,;\t][^:=]*$", line.strip()) for line in lines)


def changed(model: Model, changes: Changes) -> Model:
    """The model with changes that leave its structure alone, and with them on record."""
    names = [node.key for node, _ in changes.parameters]
    model = with_initial_parameters(model, names)
    if changes.initial:  # they may use an `X_initial`, which wins over the value that they give to X itself
        model = with_initial_parameters(_with_initial_values(model, changes.initial), names)
    parameters, species = list(model.parameters), list(model.species)
    values: list[tuple[str, float | str]] = []
    ties = {canonical(name) for name, value in changes.values.items() if isinstance(value, str)}
    tied = {canonical(name): name for each in model.definitions if each.settable for name in (each.name, each.family)}
    for node, value in changes.parameters:
        wanted = canonical(node.key) if ties else ""
        if wanted and wanted in tied and not ties.isdisjoint([wanted, wanted.partition("[")[0]]):
            values.append((tied[wanted], value))  # the model was built with the tie, so it has no such parameter
            continue
        name, positions = _find(model, node, "parameter")
        values.append((name, value))
        if isinstance(value, str):
            if wanted in ties and parameters[positions[0]].line is None:
                raise InputError(f"'{name}' cannot be tied", "Give the variable that formula with --init")
            continue
        for position in positions:
            parameters[position] = replace(parameters[position], value=value)
    for name in changes.without:
        position = model.species_index(name)
        species[position] = replace(species[position], excluded=True)
    overrides = replace(
        model.overrides,
        parameters=_merged(model.overrides.parameters, values),
        without=tuple(each.name for each in species if each.excluded),
    )
    return replace(model, parameters=tuple(parameters), species=tuple(species), overrides=overrides)


def _with_initial_values(model: Model, given: Sequence[Node]) -> Model:
    scope, states, texts = _scope_of(model), list(model.variables), []
    for node in given:
        counted = next((each.number for each in model.populations if each.name == node.key), node.key)
        name, positions = _find(model, replace(node, key=counted), "variable")
        require_settable(model, name)
        texts.append((name, node.text()))
        with placed(node):
            tree = require_parameters_only(_expanded(scope, node.text()), scope.values)
        for position in positions:
            states[position] = replace(states[position], initial=tree)
    overrides = replace(model.overrides, initial=_merged(model.overrides.initial, texts))
    return without_idle_initial_parameters(replace(model, variables=tuple(states), overrides=overrides))


def require_settable(model: Model, variable: str) -> None:
    """Of the sums over a population, only its number is."""
    for each in model.populations:
        if variable in each.sums and variable != each.number:
            cause = f"'{variable}' is summed over the population {each.name}, so it cannot be set"
            raise InputError(cause, f"Set the number of newborns, as in {each.name}=1")


def require_valid_start(model: Model, changes: Changes) -> None:
    trees = [variable.initial for variable in model.variables]
    plain = all(tree.op == "num" for tree in trees)
    starts = [tree.value for tree in trees] if plain else evaluate(trees, model.parameter_values)
    for position, (variable, start) in enumerate(zip(model.variables, starts, strict=True)):
        if not math.isfinite(start):
            fault, remedy = "is not a finite number", "Check its formula"
        elif start < 0 and any(position in species.stages for species in model.species):
            fault, remedy = f"is {start:g}, but a stage of a species is never negative", "Give 0 or more"
        else:
            continue
        given = [node for node in changes.initial if node.key in (variable.name, variable.family)]
        place = given[-1] if given else Node("", model.file, variable.line)
        raise place.error(f"The initial value of '{variable.name}' {fault}", remedy)


class Formulas:
    """Reads expressions in a model's names, with definitions inlined. A species or indexed name is its total."""

    def __init__(self, model: Model, extra_names: Iterable[str] = ()) -> None:
        self.model, self._scope = model, _scope_of(model)
        extra_names = list(extra_names)
        self._scope.trees |= {name: named(name) for name in extra_names}
        for family, members in _families(extra_names).items():
            self._scope.families.setdefault(family, members)
        self._groups = {each.name: [model.variables[stage].name for stage in each.stages] for each in model.species}
        for family, members in _families(self._groups).items():  # indexed species
            if family not in self._scope.families and family not in self._scope.trees:
                self._scope.families[family] = members
                self._scope.trees |= {name: total(list(map(named, self._groups[name]))) for name in members}
        self._groups |= self._scope.families

    def parse(self, text: str, *, time: bool = False) -> Expr:
        trees = self._scope.trees
        for name in parse(text).names & self._groups.keys() - trees.keys():
            trees[name] = total([trees[member] for member in self._groups[name]])
        tree = _expanded(self._scope, text)
        if not time and TIME in names_in([tree]):
            raise InputError(f"'{shortened(text)}' depends on time 't'", "Time can only be used in a simulation")
        return tree


def _families(names: Iterable[str]) -> dict[str, list[str]]:
    families: dict[str, list[str]] = {}
    for name in names:
        if "[" in name:
            families.setdefault(name.partition("[")[0], []).append(name)
    return families


def parse_in(model: Model, text: str, *, time: bool = False, extra_names: Iterable[str] = ()) -> Expr:
    return Formulas(model, extra_names).parse(text, time=time)


def _expanded(scope: Scope, text: str) -> Expr:
    syntax = parse(text)
    scope.reserve(syntax, 1)
    return scope.expand(Formula(syntax, Node("")))


def _scope_of(model: Model) -> Scope:
    quantities = *model.variables, *model.parameters, *model.definitions
    functions = read_sections(model.text, model.file).functions if model.text else {}
    scope = Scope(functions, {quantity.family or quantity.name for quantity in quantities})
    scope.values = model.parameter_values
    scope.trees = {name: named(name) for name in (*model.variable_names, *model.parameter_names)}
    scope.trees |= {each.name: number(each.value) for each in model.parameters if each.structural}
    scope.trees |= {each.name: each.expression for each in model.definitions}
    for quantity in quantities:
        if quantity.family:
            scope.families.setdefault(quantity.family, []).append(quantity.name)
    return scope


def _valued(name: str, value: Any) -> tuple[Node, float | str]:
    """A number; or text, if it has names that only the model can know."""
    node = Node(as_text(value), key=name)
    try:
        return node, float(value) if isinstance(value, float) and math.isfinite(value) else number_at(node)
    except InputError:
        with placed(node):
            if isinstance(value, str) and _has_names(parse(value)):
                return node, value.strip()
        raise


def _has_names(syntax: Syntax) -> bool:
    return (syntax.kind in ("name", "member") and syntax.name != "pi") or any(map(_has_names, syntax.args))


def _bare(node: Node, main: str) -> Node:
    """The value of `K: {value: 3}`, as a model file has it."""
    if isinstance(node.value, dict) and node.value.keys() & {main, "value"}:
        return replace(node.value.get(main) or node.value["value"], key=node.key)
    return node


def _merged(earlier: Mapping[str, T], later: Iterable[tuple[str, T]]) -> dict[str, T]:
    """An indexed name replaces what was set for its members, so in the result a member always wins over its family."""
    merged = dict(earlier)
    families = {name.partition("[")[0] for name in merged if "[" in name}
    for name, value in later:
        if name in families:
            merged = {other: kept for other, kept in merged.items() if not other.startswith(f"{name}[")}
        elif "[" in name:
            families.add(name.partition("[")[0])
        merged[name] = value
    return merged


def _find(model: Model, node: Node, kind: str) -> tuple[str, list[int]]:
    """The declared spelling of a name or family, and the positions that it stands for."""
    quantities: Sequence[Quantity] = model.parameters if kind == "parameter" else model.variables
    positions = model.parameter_positions if kind == "parameter" else model.variable_positions
    if node.key in positions:
        return node.key, [positions[node.key]]
    wanted = canonical(node.key)
    for attribute in ("name", "family"):
        found = [at for at, each in enumerate(quantities) if canonical(getattr(each, attribute)) == wanted]
        if found and wanted:
            return getattr(quantities[found[0]], attribute), found
    remedy = nearest(node.key, dict.fromkeys(each.family or each.name for each in quantities))
    if kind == "parameter" and any(wanted in (each.name, each.family) for each in model.variables):
        remedy = "It is a variable: set it with --init, or under `initial:` in a parameter file"
    elif kind == "variable" and wanted in model.parameter_positions:
        remedy = "It is a parameter: set it with --set, or under `parameters:` in a parameter file"
    elif species := next((each for each in model.species if each.name == wanted), None):
        stages = dict.fromkeys(model.variables[i].family or model.variables[i].name for i in species.stages)
        remedy = f"It is a species: set {', '.join(stages)} with --init, or leave it out with --without"
    elif any(wanted in (each.name, each.family) for each in model.definitions):
        remedy = "It is a definition: set the parameters that it is made of"
    raise InputError(f"The model has no {kind} '{shortened(node.key)}'", remedy, node.file or model.file, node.line)
