"""The section `populations` of a model file, and the `total`s that its formulas take.

Each sum over a population becomes a variable of the model, so that every table and picture has it. The one that counts
the individuals is the population's species.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from stagebif.errors import InputError
from stagebif.model import limits
from stagebif.model.document import Node, nearest, placed, shortened
from stagebif.model.expression import ONE, ZERO, Expr, apply, named, names_in, number, substitute, total, walk
from stagebif.model.parser import Syntax, parse
from stagebif.model.scope import Formula, Scope
from stagebif.model.sections import CAPTIONS, Sections, one_line, split_key
from stagebif.model.spec import Definition, Model, Species, Variable
from stagebif.model.structure import AGE, UNNAMED, Population, Stage, as_written, is_own, own

POPULATION_FIELDS = ("birth", "stages", "growth", "mortality", "fecundity", "initial", *CAPTIONS)
_HINTS = {"death": "mortality", "deaths": "mortality", "reproduction": "fecundity", "births": "fecundity"}
_HINTS |= {"states": "birth", "development": "growth"}


class _Sum(NamedTuple):
    name: str
    population: str
    summand: Expr


@dataclass(frozen=True)
class _Entry:
    """One population, before any formula is read."""

    name: str
    place: Node
    fields: Mapping[str, Node]
    birth: Mapping[str, Node]
    stages: Mapping[str, Node]


class PopulationReader:
    """Made before any formula is expanded, since it gives the scope `total` and the names of states and stages."""

    def __init__(self, sections: Sections, scope: Scope, declared: Mapping[str, Node]) -> None:
        section = sections.populations
        if sections.discrete:
            raise section.error("A map cannot have `populations`", "Give `equations`, or write its stages as variables")
        if sections.period:
            cause = "A model cannot have both `populations` and a `period`"
            raise sections.period.place.error(cause, "Take `period` out: `simulate` follows seasons without it")
        self._scope, self._declared, self._sums = scope, declared, list[_Sum]()
        self._entries = {key: _entry(key, node) for key, node in section.mapping().items()}
        _require_few(section, "populations", len(self._entries), limits.POPULATIONS)
        for entry in self._entries.values():
            for name, place in (*entry.birth.items(), *entry.stages.items()):
                if name in declared or name == "age" or (name in entry.birth and name in entry.stages):
                    cause = f"{entry.name} has a state or stage '{name}', and that name is taken"
                    raise place.error(cause, "Rename one of the two")
                scope.trees[name] = named(own(name))
        if "age" not in declared:
            scope.trees["age"] = named(AGE)
        scope.summed = self._total

    def _total(self, of: Syntax, summand: Expr) -> Expr:
        if of.kind != "name" or of.name not in self._entries:
            cause = "A total begins with the name of a population, as in total(Fish, l^3)"
            raise InputError(cause, nearest(of.name, self._entries))
        _require_own(self._entries[of.name], summand)
        self._sums.append(_Sum(f"<total {len(self._sums) + 1}>", of.name, summand))
        return named(self._sums[-1].name)

    def added_to(self, model: Model, equations: Sequence[Formula]) -> Model:
        """The model, whose own formulas have been expanded, with its populations."""
        for tree, formula in zip(model.equations, equations, strict=True):
            self._require_outside(tree, formula.place)
        rates = {name: self._rates(entry) for name, entry in self._entries.items()}
        columns, definitions = self._columns(model.definitions)
        in_use = names_in([*model.equations, *(each.expression for each in definitions)])
        in_use |= names_in([tree for each in rates.values() for tree in each.values()])
        for each in reversed(self._sums):
            in_use |= names_in([each.summand] if each.name in in_use or each.name in columns else [])
        sums = [each for each in self._sums if each.name in in_use or each.name in columns]
        _require_few(next(iter(self._entries.values())).place, "totals", len(sums), limits.TOTALS)

        variables = [*model.variables, *(columns[each.name] for each in sums if each.name in columns)]
        taken, counted = set(self._declared), list[tuple[Variable, Variable]]()
        for entry in self._entries.values():
            counted.append(self._births_and_number(entry, taken))
            variables += counted[-1]
        for each in (each for each in sums if each.name not in columns):
            variables.append(Variable(name=_claimed(f"{each.population}_total", taken), initial=ZERO, label=UNNAMED))
            columns[each.name] = variables[-1]
        titles, populations, species = {name: named(column.name) for name, column in columns.items()}, [], []
        for entry, (births, count) in zip(self._entries.values(), counted, strict=True):
            species.append(Species(entry.name, (variables.index(count),), line=entry.place.line))
            mine = {columns[each.name].name: each.summand for each in sums if each.population == entry.name}
            population = _population(entry, rates[entry.name], (births.name, count.name, *mine), mine.values())
            populations.append(population.with_trees(iter(substitute(population.trees, titles))))
        self._require_distinct(model.species)

        stand_ins = {name: _stand_in(each) for each in populations for name in each.sums}
        shown = substitute([each.expression for each in definitions], titles)
        return replace(
            model,
            variables=tuple(variables),
            equations=(
                *substitute(model.equations, titles),
                *(stand_ins[each.name] for each in variables[len(model.variables) :]),
            ),
            definitions=tuple(replace(each, expression=tree) for each, tree in zip(definitions, shown, strict=True)),
            species=(*species, *model.species),
            populations=tuple(populations),
        )

    def _columns(self, definitions: Sequence[Definition]) -> tuple[dict[str, Variable], list[Definition]]:
        """The definitions that are just a total, by that total; and the others that hold outside an individual."""
        columns, others, sums = dict[str, Variable](), list[Definition](), {each.name: each for each in self._sums}
        for each in definitions:
            if (name := each.expression.name) in sums and self._scope.definitions[each.name].syntax.kind == "call":
                if name in columns:  # one total under two names
                    self._sums.append(sums[name]._replace(name=(name := f"<total {len(self._sums) + 1}>")))
                captions = {key: getattr(each, key) for key in ("name", "line", "family", *CAPTIONS)}
                columns[name] = Variable(initial=ZERO, **captions)
            elif not any(map(is_own, names_in([each.expression]))):
                others.append(each)
        return columns, others

    def _expanded(self, node: Node) -> Expr:
        with placed(node):
            syntax = parse(node.text())
            self._scope.reserve(syntax, 1)
        return self._scope.expand(Formula(syntax, node))

    def _rates(self, entry: _Entry) -> dict[tuple[str, str], Expr]:
        """Each of its formulas, by its field and by its state or stage."""
        nodes = {("birth", name): node for name, node in entry.birth.items()}
        nodes |= {(key, ""): entry.fields[key] for key in ("mortality", "fecundity") if key in entry.fields}
        for name, node in _lines(entry.fields, "growth").items():
            if name not in entry.birth:
                cause = f"{entry.name} has no state '{shortened(name)}' that could grow"
                raise node.error(cause, f"Give its value at birth, as in `birth: {{{shortened(name)}: 1}}`")
            nodes["growth", name] = node
        for position, (name, node) in enumerate(entry.stages.items(), 1):
            if (until := node.fields(["until"]).get("until")) and until.value:
                nodes["until", name] = until
            elif position < len(entry.stages):
                cause = f"The stage '{name}' never ends, so none after it is reached"
                raise node.error(cause, f"Write it as `{name}: {{until: age >= 10}}`")
        trees = {key: self._expanded(node) for key, node in nodes.items()}
        for key, node in nodes.items():
            with placed(node):
                _require_own(entry, trees[key])
                if key[0] == "birth" and any(map(is_own, names_in([trees[key]]))):
                    raise InputError("A state at birth cannot depend on an individual", "Use parameters and variables")
                if key[0] == "until":
                    trees[key] = _level(trees[key])
        return trees

    def _births_and_number(self, entry: _Entry, taken: set[str]) -> tuple[Variable, Variable]:
        wanted = f"{entry.name}_births", f"{entry.name}_number" if entry.name in taken else entry.name
        names = [_claimed(name, taken) for name in wanted]
        initial = self._expanded(entry.fields["initial"]) if "initial" in entry.fields else ONE
        if names_in([initial]) - self._scope.values.keys():
            cause = f"The initial number of {entry.name} can depend on parameters only"
            raise entry.fields["initial"].error(cause, "Give the number of newborns at t = 0")
        captions: dict[str, Any] = {key: one_line(entry.fields[key]) for key in CAPTIONS if key in entry.fields}
        whose, line = f" of {captions.pop('label')}" if "label" in captions else "", entry.place.line
        return (
            Variable(name=names[0], initial=ZERO, label=f"Birth rate{whose}", line=line),
            Variable(name=names[1], initial=initial, minimum=0.0, label=f"Number{whose}", line=line, **captions),
        )

    def _require_outside(self, tree: Expr, place: Node) -> None:
        for name in sorted(filter(is_own, names_in([tree])))[:1]:
            owner = next(entry.name for entry in self._entries.values() if name in _own_names(entry))
            cause = f"The equation of '{place.key}' uses {_described(name)}, outside its population"
            raise place.error(cause, f"Sum over the individuals, as in total({owner}, ...)")

    def _require_distinct(self, species: Iterable[Species]) -> None:
        for each in species:
            if each.name in self._entries:
                cause = f"'{each.name}' is a population, and so a species already"
                raise InputError(cause, "Take it out of `species`", self._entries[each.name].place.file, each.line)


def _claimed(wanted: str, taken: set[str]) -> str:
    numbered = (f"{wanted}{k}" for k in itertools.count(2))
    name = next(each for each in itertools.chain([wanted], numbered) if each not in taken)
    taken.add(name)
    return name


def _entry(key: str, node: Node) -> _Entry:
    if _plain_name(key, node).lower() == "none":
        raise node.error("A population cannot be called 'none'", "Rename it: that names the empty community")
    fields = {name: each for name, each in node.fields(POPULATION_FIELDS, hints=_HINTS).items() if each.value}
    birth, stages = _lines(fields, "birth"), _lines(fields, "stages")
    _require_few(node, "states", len(birth), limits.INDIVIDUAL_STATES)
    _require_few(node, "stages", len(stages), limits.STAGES)
    return _Entry(key, node, fields, birth, stages)


def _lines(fields: Mapping[str, Node], key: str) -> dict[str, Node]:
    return {_plain_name(name, node): node for name, node in fields.get(key, Node("")).mapping().items()}


def _plain_name(key: str, node: Node) -> str:
    name, indices = split_key(key, node)
    if indices:
        raise node.error(f"'{shortened(key)}' has an index, which nothing in `populations` takes", "Write each out")
    return name


def _require_few(place: Node, what: str, count: int, most: int) -> None:
    if count > most:
        raise place.error(f"There are {count} {what}, and the limit is {most}", "Use fewer")


def _own_names(entry: _Entry) -> set[str]:
    return {AGE, *map(own, (*entry.birth, *entry.stages))}


def _described(name: str) -> str:
    return "an individual's age" if name == AGE else f"an individual's '{as_written(name)}'"


def _require_own(entry: _Entry, tree: Expr) -> None:
    for name in sorted(set(filter(is_own, names_in([tree]))) - _own_names(entry))[:1]:
        cause = f"This uses {_described(name)}, which is no state or stage of {entry.name}"
        raise InputError(cause, "Take another population into account through its total(...)")
    for node in walk([tree]):
        if node.op in ("floor", "ceil") and any(map(is_own, names_in([node]))):
            raise InputError("An individual's state or age cannot be rounded", "Write each step as a stage")


def _level(condition: Expr) -> Expr:
    """A tree that is below 0 where the condition fails, from the trees of comparisons, `and`, `or` and `not`."""
    if condition.op in ("lt", "le"):
        return condition.args[1] - condition.args[0]
    if condition.op == "if":
        test, yes, no = condition.args
        if no.value == 0 and yes.value == 1:
            return _level(test)
        if no.value == 0 and yes.args != test.args[::-1]:  # which is a test for equality
            return apply("min", _level(test), _level(yes))
        if yes.value == 1:
            return apply("max", _level(test), _level(no))
        if yes.value == 0 and no.value == 1:
            return -_level(test)
    raise InputError("`until` takes a condition with <, <=, > or >=", "Compare two things, as in `until: l >= lj`")


def _population(
    entry: _Entry, rates: Mapping[tuple[str, str], Expr], sums: tuple[str, ...], totals: Iterable[Expr]
) -> Population:
    growth = [rates.get(("growth", state), ZERO) for state in entry.birth]
    common = [*growth, rates.get(("mortality", ""), ZERO), rates.get(("fecundity", ""), ZERO), ONE, *totals]
    stages = []
    for name in entry.stages or [""]:
        flags = {own(other): number(other == name) for other in entry.stages}
        trees, count, until = substitute(common, flags), len(growth), rates.get(("until", name))
        until = until and substitute([until], flags)[0]
        stages.append(Stage(name, tuple(trees[:count]), trees[count], tuple(trees[count + 1 :]), until))
    birth, dying = tuple(rates["birth", state] for state in entry.birth), entry.fields.get("mortality", entry.place)
    population = Population(entry.name, tuple(entry.birth), birth, tuple(stages), sums, entry.place.line, dying.line)
    require_mortal(population, {}, entry.place.file)
    return population


def require_mortal(population: Population, values: Mapping[str, float], file: str) -> None:
    """Refuse one whose oldest live for ever, with these parameters at their values."""
    last = population.stages[-1]
    mortality = substitute([last.mortality], {name: number(value) for name, value in values.items()})[0].value
    if last.until is None and mortality <= 0:
        where = f" in its last stage, '{last.name}'," if last.name else ""
        cause = f"The population {population.name} never dies: its mortality{where} is {mortality:g}"
        remedy = "Give it a `mortality` above 0, or end its last stage, as in `until: age >= 100`"
        raise InputError(cause, remedy, file, population.mortality_line)


def _stand_in(population: Population) -> Expr:
    """No formula gives the rate of a sum. This one has no value, but names all that it depends on."""
    acting = sorted(name for name in names_in(population.trees) if not is_own(name))
    return named(population.number) * total([number(math.nan), *map(named, acting)])
