"""What an SBML model says, as formulas: its symbols, rules, reactions and events, before any becomes a variable."""

from __future__ import annotations

import math
from collections import ChainMap, Counter
from collections.abc import Iterable

from stagebif.errors import InputError, suggest
from stagebif.model.draft import DraftEntry, node, unused_name
from stagebif.model.expression import Expr, named, number
from stagebif.model.sbml.events import read_event
from stagebif.model.sbml.library import Element
from stagebif.model.sbml.mathml import Mathematics


def labelled(entry: DraftEntry, element: Element) -> DraftEntry:
    if element.isSetName() and element.getName().strip() not in ("", element.getId()):
        entry.details["label"] = element.getName()
    return entry


def _references(reaction: Element) -> list[tuple[int, Element]]:
    sides = ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts()))
    return [(sign, reference) for sign, side in sides for reference in side]


def _by_id(elements: Iterable[Element]) -> dict[str, Element]:
    found: dict[str, Element] = {}
    for element in elements:
        name = element.getId()
        if name in found or not name.isidentifier():
            cause = f"The id '{name}' is {'used twice' if name in found else 'not a name'}"
            raise InputError(cause, "Rename it", line=element.getLine())
        found[name] = element
    return found


def _has_law(reaction: Element) -> bool:
    return bool(reaction.isSetKineticLaw() and reaction.getKineticLaw().isSetMath())


def _local_parameters(reaction: Element) -> dict[str, Element]:
    law = reaction.getKineticLaw()
    return _by_id(map(law.getParameter, range(law.getNumParameters()))) if _has_law(reaction) else {}


class Contents:
    def __init__(self, model: Element, warnings: list[str]) -> None:
        self._warnings = warnings
        reactions = list(model.getListOfReactions())
        references = [reference for r in reactions for _, reference in _references(r) if reference.isSetId()]
        quantities = [*model.getListOfSpecies(), *model.getListOfParameters(), *model.getListOfCompartments()]
        named_references = references if model.getLevel() > 2 else []
        self.taken = set(_by_id([*quantities, *named_references, *reactions, *model.getListOfFunctionDefinitions()]))
        self.species = _by_id(model.getListOfSpecies())
        self.compartments = _by_id(model.getListOfCompartments())
        self.symbols = _by_id([*quantities, *named_references])
        """All that has a value of its own, by our name for it."""
        self._scope = {name: name for name in [*self.symbols, *_by_id(reactions)]}
        self._mathematics = Mathematics(model, self.taken)
        self.functions = self._mathematics.functions
        rules = list(model.getListOfRules())
        self._targets([(rule.getVariable(), rule) for rule in rules if rule.isSetMath()])
        self.assigned = self._targets([(rule.getVariable(), rule) for rule in rules if rule.isAssignment()])
        self.rated = self._targets([(rule.getVariable(), rule) for rule in rules if rule.isRate()])
        self.initial = self._targets([(item.getSymbol(), item) for item in model.getListOfInitialAssignments()])
        self._local_ids = Counter(name for reaction in reactions for name in _local_parameters(reaction))
        self.laws = {reaction.getId(): labelled(self._law(reaction), reaction) for reaction in reactions}
        events = (read_event(each, self._formula_of, self.symbols, self.assigned) for each in model.getListOfEvents())
        self.events = list(filter(None, events))
        self._forget_unused(named_references)
        self.fluxes: dict[str, list[tuple[float, Expr]]] = {}
        """For each species that reactions change, the terms of its amount per time: a number and what it multiplies."""
        for reaction in filter(_has_law, reactions):
            self._add_fluxes(reaction)

    def _formula_of(self, element: Element) -> DraftEntry:
        return self._mathematics.entry(element, self._scope)

    def _targets(self, pairs: list[tuple[str, Element]]) -> dict[str, DraftEntry]:
        entries: dict[str, DraftEntry] = {}
        for name, element in pairs:
            if not element.isSetMath():  # Level 3 Version 2 allows it, and it does nothing
                continue
            if name not in self.symbols:
                cause = f"A value is given to '{name}', which is no species, parameter or compartment"
                raise InputError(cause, suggest(name, self.symbols), line=element.getLine())
            if name in entries:
                cause = f"'{name}' is set twice, also on line {entries[name].line}"
                raise InputError(cause, "Delete one of the two", line=element.getLine())
            entries[name] = self._formula_of(element)
        return entries

    def _law(self, reaction: Element) -> DraftEntry:
        if not _has_law(reaction):
            line = reaction.getLine()
            self._warnings.append(f"Line {line}: the reaction '{reaction.getId()}' has no kinetic law, so it is idle.")
            return DraftEntry(number(0), line)
        local = {}
        for name, parameter in _local_parameters(reaction).items():
            is_alone = name not in self.taken and self._local_ids[name] == 1
            local[name] = name if is_alone else unused_name(f"{reaction.getId()}_{name}", self.taken)
            self.taken.add(local[name])
            self.symbols[local[name]] = parameter
        return self._mathematics.entry(reaction.getKineticLaw(), ChainMap(local, self._scope))

    def _forget_unused(self, references: list[Element]) -> None:
        """Some tools give every stoichiometry an id. It is worth a name only if a formula sets or reads it."""
        formulas = [self.assigned, self.rated, self.initial, self.laws]
        used = {name for table in formulas for target, entry in table.items() for name in (target, *entry.uses())}
        used.update(name for event in self.events for name, _ in event.changes)
        used.update(name for event in self.events for entry in event.entries() for name in entry.uses())
        self._named_stoichiometries = used.intersection(reference.getId() for reference in references)
        for reference in references:
            if reference.getId() not in used:
                del self.symbols[reference.getId()]

    def _stoichiometry(self, reference: Element) -> Expr:
        if reference.getId() in self._named_stoichiometries:
            return named(reference.getId())
        if reference.isSetStoichiometryMath() and reference.getStoichiometryMath().isSetMath():
            return self._formula_of(reference.getStoichiometryMath()).formula
        if math.isnan(reference.getStoichiometry()):
            species = reference.getSpecies()
            self._warnings.append(f"Line {reference.getLine()}: '{species}' has no stoichiometry; it is taken as 1.")
            return number(1)
        return number(reference.getStoichiometry()) / reference.getDenominator()

    def _add_fluxes(self, reaction: Element) -> None:
        rate = named(reaction.getId())
        net: dict[str, float] = {}
        for sign, reference in _references(reaction):
            name, line = reference.getSpecies(), reference.getLine()
            if name not in self.species:
                raise InputError(
                    f"The reaction uses '{name}', which is no species", suggest(name, self.species), line=line
                )
            if self.species[name].getBoundaryCondition() or self.species[name].getConstant():
                continue
            if name in self.assigned or name in self.rated:
                cause = f"The species '{name}' is set by a rule and by a reaction"
                raise InputError(cause, 'Give it boundaryCondition="true"', line=line)
            stoichiometry = self._stoichiometry(reference)
            if stoichiometry.op == "num":
                net[name] = net.get(name, 0) + sign * stoichiometry.value
            else:
                self.fluxes.setdefault(name, []).append((sign, node("mul", stoichiometry, rate)))
        for name, coefficient in net.items():
            if coefficient:
                self.fluxes.setdefault(name, []).append((coefficient, rate))
