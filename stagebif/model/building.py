"""From the sections of a file to a `Model`: declare every name, then expand every formula."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

from stagebif.errors import InputError
from stagebif.model import limits
from stagebif.model.document import Node, nearest, placed, shortened
from stagebif.model.expression import ONE, TIME, Expr, named, names_in, number, substitute
from stagebif.model.functions import builtin_named
from stagebif.model.parser import Syntax, parse, plain_signs
from stagebif.model.past import Slots, as_typed, with_past
from stagebif.model.scope import Formula, Scope, member_name
from stagebif.model.sections import (
    CAPTIONS,
    Entry,
    Index,
    Sections,
    listed,
    number_at,
    one_line,
    read_sections,
    split_key,
)
from stagebif.model.spec import Definition, Memory, Model, Parameter, Species, Variable
from stagebif.model.structure_reader import PopulationReader

_RATE_NAME = re.compile(r"d(.+?)_?dt|(.+?)(?:_?dot|\u0307)|d(.+)")  # dNdt, dN_dt, Ndot, Ṅ and dN


class _Member(NamedTuple):
    name: str
    formula: Formula | None


def build_model(text: str, file: str, values: Mapping[str, float | str]) -> Model:
    """The model with these parameter values in place of the file's. Text is a formula of other parameters."""
    return _Builder(read_sections(text, file), values).model(text, file)


def index_ranges(text: str, file: str, values: Mapping[str, float | str]) -> list[tuple[Entry, list[range]]]:
    """Each indexed entry of `parameters` with the ranges of its indices, without building the model."""
    builder = _Builder(read_sections(text, file), values)
    builder._settle_sizes()
    return [(entry, builder._spans(entry)) for entry in builder.sections.parameters if entry.indices]


def require_parameters_only(tree: Expr, parameters: Mapping[str, float]) -> Expr:
    if tree.op != "num" and (others := sorted(names_in([tree]) - parameters.keys())):
        raise InputError(f"The value cannot depend on {as_typed(others[0])}", "Use numbers and parameters")
    return tree


class _Builder:
    def __init__(self, sections: Sections, values: Mapping[str, float | str]) -> None:
        self.sections = sections
        self.declared = _declared_names(sections)
        self.scope = Scope(sections.functions, self.declared)
        self.overrides = {self.scope.full_spelling(name): value for name, value in values.items()}
        self.variable_names = dict.fromkeys(entry.name for entry in sections.variables)
        self.parameters: dict[str, Parameter] = {}
        self.derived: list[tuple[Entry, str]] = []
        self.warnings: list[str] = []
        self.seen: dict[str, Node] = {}

    def model(self, text: str, file: str) -> Model:
        sections, scope = self.sections, self.scope
        scope.remembered, scope.slots = ({}, None) if sections.discrete else (None, Slots(scope.values))
        structure = PopulationReader(sections, scope, self.declared) if sections.populations.value else None
        self._settle_sizes()
        for entry in sections.parameters:
            if entry.indices:
                self._declare_parameters(entry)
        variables = [(entry, self._declare(entry)) for entry in sections.variables]
        names = [member.name for _, members in variables for member in members]
        scope.trees |= {name: named(name) for name in names}
        defined = [(entry, name) for entry in sections.definitions for name in self._declare_definitions(entry)]
        positions = {name: position for position, name in enumerate(names)}
        species = self._species(positions)
        formulas = self._equations(positions)
        stages = {stage for each in species for stage in each.stages}
        states = [each for entry, members in variables for each in self._variables(entry, members, positions, stages)]
        definitions = self._definitions(defined)
        equations = tuple([scope.expand(formula) for formula in formulas])
        past = scope.slots.past(equations, definitions) if scope.slots else None
        scope.slots = Slots(scope.values, checked=False) if scope.slots else None  # a delay may be an argument
        scope.check_functions()
        period, memory = self._period(), None
        if sections.discrete:
            equations = tuple(tree - named(name) for tree, name in zip(equations, names, strict=True))
        if scope.remembered:
            memory = _memory(equations, definitions, scope.remembered)
            equations = tuple(substitute(equations, memory.present))
            shown = substitute([each.expression for each in definitions], memory.present)
            definitions = tuple(replace(each, expression=tree) for each, tree in zip(definitions, shown, strict=True))
        model = Model(
            name=sections.name,
            description=sections.description,
            source=sections.source,
            variables=tuple(states),
            parameters=self._parameters(),
            equations=equations,
            species=species,
            definitions=definitions,
            discrete=sections.discrete,
            memory=memory,
            period=period,
            period_line=sections.period.place.line if sections.period else None,
            file=file,
            text=text,
            warnings=tuple(self.warnings),
        )
        if structure:
            return structure.added_to(model, formulas)
        return with_past(model, past) if past else model

    def _period(self) -> Expr | None:
        if not (entry := self.sections.period):
            return None
        with placed(entry.place):
            return require_parameters_only(self.scope.expand(Formula(entry.values[0], entry.place)), self.scope.values)

    def _settle_sizes(self) -> None:
        """Declare what a size may depend on, and refuse a model that is too large before any of it is built."""
        sections, scope = self.sections, self.scope
        for entry in (*sections.variables, *sections.parameters, *sections.definitions):
            if entry.indices:
                scope.families[entry.name] = []
        for entry in sections.parameters:
            if not entry.indices:
                self._declare_parameters(entry)
        for entry in sections.variables:
            if not entry.indices:
                scope.trees[entry.name] = named(entry.name)
        for entry in sections.definitions:
            if not entry.indices:
                scope.definitions[entry.name] = Formula(entry.values[0], entry.place)
        for kind in ("variables", "parameters", "definitions", "equations"):
            count = 0
            for entry in getattr(sections, kind):
                spans = self._spans(entry)
                size = _count(spans)
                count += size
                if count > limits.VARIABLES:
                    cause = f"The model has more than the limit of {limits.VARIABLES:,} {kind}"
                    raise entry.place.error(cause, "Make it smaller")
                if not size and kind == "variables":
                    raise entry.place.error(f"'{entry.place.key}' has no members", "Let its range run upwards")
                with placed(entry.place):
                    for syntax in entry.values:
                        scope.reserve(syntax, size if len(entry.values) == 1 else 1)
                        scope.foresee_sums(syntax, {i.name: span for i, span in zip(entry.indices, spans, strict=True)})
        scope.fix_structure()

    def _spans(self, entry: Entry) -> list[range]:
        spans = []
        for index in entry.indices:
            if index.first.kind == "name" and index.first is index.last and index.first.name not in self.declared:
                cause = f"The index '{index.first.name}' of '{entry.name}' has no range"
                raise entry.place.error(cause, f"Write it as {entry.name}[{index.first.name} = 1..n]")
            first, last = (self.scope.whole_number(end, entry.place) for end in (index.first, index.last))
            spans.append(range(first, last + 1))
        return spans

    def _members(self, entry: Entry, name: str) -> list[_Member]:
        if not entry.indices:
            return [_Member(name, Formula(entry.values[0], entry.place) if entry.values else None)]
        spans = self._spans(entry)
        points = list(product(*spans)) if all(spans) else []
        values: Sequence[Syntax | None] = (
            entry.values if len(entry.values) > 1 else (entry.values or (None,)) * len(points)
        )
        if entry.shape and entry.shape != (shape := tuple(map(len, spans))):
            cause = f"'{entry.place.key}' has the shape {shape}, and its values have {entry.shape}"
            raise entry.place.error(cause, "Give a row for each value of the first index")
        if len(values) != len(points):
            cause = f"'{entry.place.key}' has {len(points)} members, but its list has {len(values)} values"
            raise entry.place.error(cause, "Give one for each, or one formula for all")
        bound = [(axis, index.name) for axis, index in enumerate(entry.indices) if index.name]
        return [
            _Member(
                member_name(name, point),
                Formula(value, entry.place, {index: number(point[axis]) for axis, index in bound}, len(points))
                if value
                else None,
            )
            for point, value in zip(points, values, strict=True)
        ]

    def _declare(self, entry: Entry) -> list[_Member]:
        members = self._members(entry, entry.name)
        if entry.indices:
            for member in members:
                if self.seen.setdefault(member.name, entry.place) is not entry.place:
                    cause = f"{member.name} is declared twice, first on line {self.seen[member.name].line}"
                    raise entry.place.error(cause, "Make the ranges meet without overlapping")
            self.scope.families[entry.name] += [member.name for member in members]
        return members

    def _declare_definitions(self, entry: Entry) -> Iterator[str]:
        for name, formula in self._declare(entry):
            assert formula
            self.scope.definitions[name] = formula
            yield name

    def _declare_parameters(self, entry: Entry) -> None:
        """A parameter given as a formula of others follows them, as a definition does, until it is set."""
        scope, details = self.scope, _captions(entry) | _axis(entry)
        local = {index.name for index in entry.indices} | scope.structural
        follows = any(scope.spelling(name) in self.declared for syntax in entry.values for name in syntax.names - local)
        for name, formula in self._declare(entry):
            value = self.overrides.get(name, self.overrides.get(entry.name))
            if isinstance(value, str):
                formula = self._tie(name, value)
            if formula and (isinstance(value, str) or (value is None and follows)):
                scope.definitions[name] = formula
                self.derived.append((entry, name))
                continue
            if value is None or isinstance(value, str):
                value = self._value(name, formula, entry.place)
            self.parameters[name] = Parameter(name=name, value=value, **details)
            scope.values[name], scope.trees[name] = value, named(name)

    def _tie(self, name: str, text: str) -> Formula:
        """The formula that `--set` gave a parameter. It follows the others in it, also along an axis."""
        syntax, known = parse(text), [entry.name for entry in self.sections.parameters]
        for typed in sorted(syntax.names - {"pi"}):
            used = self.scope.spelling(typed)
            if used == name:
                raise InputError(f"{name}={shortened(text)} ties {name} to itself", "Give the number that is meant")
            if used not in known and used not in self.scope.functions and (used in self.declared or not _is_call(used)):
                raise InputError(
                    f"In '{name}': '{shortened(used)}' is not a number or a parameter", nearest(used, known)
                )
        return Formula(syntax, Node(text, key=name))

    def _value(self, name: str, formula: Formula | None, place: Node) -> float:
        if not formula:
            raise place.error(f"The parameter '{name}' has no value", f"Write one after it, or use --set {name}=VALUE")
        if formula.syntax.kind == "name" and formula.syntax.name not in (*formula.indices, *self.scope.structural):
            return number_at(Node(formula.syntax.name, place.file, place.line, place.key))
        value = self.scope.expand(formula).value
        if not math.isfinite(value):
            remedy = "Write a number such as 0.5 or 1/3; a formula of time goes under `definitions`"
            raise place.error(f"The value of '{name}' is not a finite number", remedy)
        return value

    def _parameters(self) -> tuple[Parameter, ...]:
        parameters = sorted(self.parameters.values(), key=lambda parameter: parameter.line or 0)
        return tuple(
            replace(each, structural=True) if each.name in self.scope.structural else each for each in parameters
        )

    def _definitions(self, defined: list[tuple[Entry, str]]) -> tuple[Definition, ...]:
        definitions = []
        last, captions = None, {}
        for position, (entry, name) in enumerate(self.derived + defined):
            if entry is not last:
                last, captions = entry, _captions(entry)
            tree = self.scope.definition(name)
            derived = position < len(self.derived)
            if derived and (others := sorted(names_in([tree]) - self.scope.values.keys())):
                cause = f"The parameter '{name}' depends on {as_typed(others[0])}"
                raise entry.place.error(cause, "Move it to `definitions`")
            once = derived and "initial" in entry.fields
            definitions.append(Definition(name=name, expression=tree, settable=derived, only_at_start=once, **captions))
        return tuple(definitions)

    def _variables(
        self, entry: Entry, members: list[_Member], positions: Mapping[str, int], stages: set[int]
    ) -> Iterator[Variable]:
        low = number_at(entry.fields["min"], infinite=True) if "min" in entry.fields else -math.inf
        high = number_at(entry.fields["max"], infinite=True) if "max" in entry.fields else math.inf
        captions = _captions(entry)
        checked, histories = None, self._histories(entry)
        for name, formula in members:
            stage = positions[name] in stages
            least = max(low, 0) if stage else low
            if stage and low > 0:
                cause = f"'{name}' has `min: {low:g}`, but a stage of a species must be able to reach 0"
                raise entry.place.error(cause, "Remove the `min`, or take it out of `species`")
            if least >= high:
                raise entry.place.error(
                    f"'{name}' has no room between min {least:g} and max {high:g}", "Put min below max"
                )
            initial = self.scope.expand(formula) if formula else _default_initial(least, high)
            if initial is not checked:
                with placed(entry.place):
                    checked = require_parameters_only(initial, self.scope.values)
            history = histories.get(name)
            yield Variable(name=name, initial=initial, minimum=least, maximum=high, history=history, **captions)
        if not entry.values:
            self.warnings.append(f"{entry.name} has no initial value, so it starts at {initial.value:g}.")

    def _histories(self, entry: Entry) -> dict[str, Expr]:
        if not (node := entry.fields.get("history")):
            return {}
        with placed(node):
            values = tuple(parse(each.text()) for each in (node.items() if entry.indices else [node]))
            members = self._members(replace(entry, values=values, shape=()), entry.name)
            known = {**self.scope.values, TIME: 0.0}
            return {name: require_parameters_only(self.scope.expand(each), known) for name, each in members if each}

    def _equations(self, positions: Mapping[str, int]) -> list[Formula]:
        formulas: dict[str, Formula] = {}
        for entry in self.sections.equations:
            family = self.scope.spelling(entry.name)
            if family not in self.declared and (rate := _RATE_NAME.fullmatch(unicodedata.normalize("NFD", family))):
                meant = self.scope.spelling(rate[1] or rate[2] or rate[3])
                family = meant if meant in self.variable_names else family
            if family not in self.variable_names:
                near = nearest(family, self.variable_names)
                remedy = near if near.endswith("?") else "Declare it under `variables`, or move it to `definitions`"
                raise entry.place.error(f"There is an equation for '{family}', which is not a variable", remedy)
            for name, formula in self._members(entry, family):
                if name not in positions:
                    remedy = f"Match its declaration on line {self.declared[family].line}"
                    raise entry.place.error(f"There is an equation for {name}, which is not declared", remedy)
                if name in formulas:
                    cause = f"{name} has two equations, the first on line {formulas[name].place.line}"
                    raise entry.place.error(cause, "Keep one of the two")
                assert formula
                formulas[name] = formula
        if missing := next((name for name in positions if name not in formulas), None):
            place = self.seen.get(missing) or self.declared[missing]
            raise place.error(f"The variable '{missing}' has no equation", f"Add `{missing}: ...` under `equations`")
        return [formulas[name] for name in positions]

    def _species(self, positions: Mapping[str, int]) -> tuple[Species, ...]:
        species: list[Species] = []
        owners: dict[str, str] = {}
        for name, node, bound in self._species_lines():
            if len(species) == limits.SPECIES:
                remedy = "Leave the others out of `species`, and give them `min: 0`"
                raise node.error(f"The model has more than the limit of {limits.SPECIES} species", remedy)
            if name.lower() in ("", "none") or "+" in name or "|" in name or not name.isprintable():
                remedy = "Rename it: `none`, `+` and `|` are used to name communities"
                raise node.error(f"A species cannot be called '{shortened(name)}'", remedy)
            items = listed(node) if node.value else [Node(name, node.file, node.line, name)]
            stages = [stage for item in items for stage in self._stages(item, positions, bound)]
            if any(name == other.name for other in species):
                raise node.error(f"The species '{name}' is declared twice", "Let the ranges of its index not overlap")
            if not stages:
                raise node.error(f"The species '{name}' has no stages", "List its variables")
            for stage in stages:
                if stage in owners:
                    cause = f"'{stage}' is listed in the species '{owners[stage]}' and again in '{name}'"
                    raise node.error(cause, "List each variable once")
                owners[stage] = name
            species.append(Species(name, tuple(positions[stage] for stage in stages), line=node.line))
        return tuple(species)

    def _species_lines(self) -> Iterator[tuple[str, Node, Mapping[str, Expr]]]:
        """Each species, with the values of its indices. Only a key with `i = 1..n` is indexed: any other is a name."""
        for key, node in self.sections.species.items():
            if not re.fullmatch(r"[^][]+\[[^][]*=[^][]*\.\.[^][]*\]", key):
                yield key, node, {}
                continue
            name, indices = split_key(key, node)
            spans = self._spans(Entry(name, indices, node, ()))
            if not node.value or not all(spans):
                remedy = f"Write {name}[i = 1..n]: [B[i]], with a range that runs upwards"
                raise node.error(f"'{shortened(key)}' names no species with stages", remedy)
            for point in product(*(span[: limits.SPECIES + 1] for span in spans)):
                bound = {index.name: number(value) for index, value in zip(indices, point, strict=True) if index.name}
                yield member_name(name, point), node, bound

    def _stages(self, item: Node, positions: Mapping[str, int], bound: Mapping[str, Expr]) -> list[str]:
        typed = plain_signs(item.text()).partition("[")[0].strip()
        if self.scope.spelling(typed) not in self.variable_names:
            cause = f"The species '{shortened(item.key)}' lists '{shortened(typed)}', which is not a variable"
            raise item.error(cause, nearest(typed, self.variable_names))
        name, indices = split_key(item.text(), item)
        indices = tuple(self._settled(index, bound, item) for index in indices) if bound else indices
        name, entry = self.scope.spelling(name), Entry(name, indices, item, ())
        if not indices:
            return self.scope.families.get(name, [name])
        fits = _count(self._spans(entry)) <= len(positions)
        stages = [member.name for member in self._members(entry, name)] if fits else [""]
        if any(stage not in positions for stage in stages):
            raise item.error(f"'{shortened(item.text())}' reaches beyond the declared variables", "Narrow the range")
        return stages

    def _settled(self, index: Index, bound: Mapping[str, Expr], place: Node) -> Index:
        """The range of a stage's index, for one member of an indexed species."""
        first, last = (self.scope.whole_number(end, place, bound) for end in (index.first, index.last))
        return Index(index.name, parse(str(first)), parse(str(last)))


def _memory(equations: Sequence[Expr], definitions: Sequence[Definition], remembered: Mapping[str, Expr]) -> Memory:
    present: dict[str, Expr] = {}
    for name, before in remembered.items():
        (present[name],) = substitute([before], present)
    looking = {each.name: each.expression for each in definitions if names_in([each.expression]) & present.keys()}
    return Memory(present, (*equations, *(before - named(name) for name, before in remembered.items())), looking)


def _declared_names(sections: Sections) -> dict[str, Node]:
    """Each name with its first line. Only the ranges of one indexed name, in one section, may share it."""
    places = {name: function.place for name, function in sections.functions.items()}
    families: dict[str, str] = {}
    for kind in ("variables", "parameters", "definitions"):
        for entry in getattr(sections, kind):
            if entry.name in places and not (entry.indices and families.get(entry.name) == kind):
                first, second = sorted((places[entry.name], entry.place), key=lambda place: place.line or 0)
                raise second.error(
                    f"'{entry.name}' is declared twice, first on line {first.line}", "Rename one of the two"
                )
            places.setdefault(entry.name, entry.place)
            if entry.indices:
                families[entry.name] = kind
    return places


def _is_call(name: str) -> bool:
    return name == "sum" or builtin_named(name) is not None


def _count(spans: Sequence[range]) -> int:
    return math.prod(max(span.stop - span.start, 0) for span in spans)  # len() overflows on a huge range


def _captions(entry: Entry) -> dict[str, Any]:
    captions = {key: one_line(entry.fields[key]) for key in CAPTIONS if key in entry.fields}
    return captions | {"line": entry.place.line, "family": entry.name if entry.indices else ""}


def _axis(entry: Entry) -> dict[str, Any]:
    """A parameter's range, in rising order, and its scale."""
    scale = entry.fields.get("scale", Node("linear"))
    if scale.text().lower() not in ("linear", "lin", "log", "log10", "logarithmic"):
        raise scale.error(f"'{entry.name}' has the unknown scale '{shortened(scale.text())}'", "Write linear or log")
    log = scale.text().lower().startswith("log")
    if not (node := entry.fields.get("range")):
        return {"log": log}
    if isinstance(node.value, str) and (pair := re.fullmatch(r"\((.*,.*)\)|(.*\.\..*)", node.value[:200])):
        node = replace(node, value=pair[1] or pair[2].replace("..", ","))
    ends = listed(node)
    if len(ends) != 2:
        raise node.error(f"The range of '{entry.name}' needs two ends", "Write it as [0.1, 20], with decimal points")
    low, high = sorted(number_at(replace(end, key=entry.name)) for end in ends)
    if low == high:
        raise node.error(f"The range of '{entry.name}' is empty", "Give two different ends")
    if log and low <= 0:
        raise node.error(f"The range of '{entry.name}' reaches {low:g}, but its scale is log", "Start it above 0")
    return {"log": log, "range": (low, high)}


def _default_initial(low: float, high: float) -> Expr:
    """Not 0, where a population would stay for ever, and not on a bound."""
    if low < 1 < high:
        return ONE
    return number(low + 1 if math.isinf(high) else high - 1 if math.isinf(low) else (low + high) / 2)
