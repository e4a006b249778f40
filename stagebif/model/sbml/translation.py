"""Which SBML symbols become variables, parameters and definitions, and the equations of the variables.

A species stands for what its symbol means in SBML. With flux F (an amount per time) in a compartment of size V, an
amount has S' = F and a concentration S' = (F - S V')/V. Only where V may jump is the amount integrated in its place.
An event keeps the amounts when it changes V, and turns a concentration into an amount by the V before it.
"""

from __future__ import annotations

import math
from pathlib import Path

from stagebif.errors import InputError, suggest
from stagebif.model.draft import Draft, DraftEntry, DraftEvent, in_order, node, replaced, unused_name
from stagebif.model.expression import ONE, TIME, ZERO, Expr, named, names_in, number, walk
from stagebif.model.sbml.contents import Contents, labelled
from stagebif.model.sbml.document import read_document
from stagebif.model.sbml.library import Element
from stagebif.model.sbml.mathml import RATE_OF
from stagebif.model.sbml.rates import STEPS, SbmlRates


def translate(text: str, file: str) -> Draft:
    document = read_document(text, file)
    model = document.getModel()
    draft = Draft(
        name=model.getName() or model.getId() or Path(file).stem,
        source=f"{Path(file).name or 'A file'} in SBML Level {model.getLevel()} Version {model.getVersion()}",
    )
    if model.getNumConstraints():
        draft.warnings.append(f"Line {model.getConstraint(0).getLine()}: the model's constraints are not checked.")
    _SbmlTranslation(model, draft).fill()
    return draft


def _sum_of(terms: list[tuple[float, Expr]]) -> Expr:
    result = None
    for coefficient, rate in terms:
        term = number(abs(coefficient)) * rate
        if result is None:
            result = -term if coefficient < 0 else term
        else:
            result = result - term if coefficient < 0 else result + term
    return result or ZERO


class _SbmlTranslation:
    def __init__(self, model: Element, draft: Draft) -> None:
        self._model, self._draft = model, draft
        self._contents = Contents(model, draft.warnings)
        self._volumes = {name: volume for name in self._contents.species if (volume := self._volume(name))}
        """The compartment of each species whose symbol is a concentration."""
        self._targets = {name for event in self._contents.events for name, _ in event.changes}
        self._varying, self._jumping, self._stepped = self._find_varying()
        self._amounts: dict[str, str] = {}
        self._rates = SbmlRates(draft, self._varying, self._contents.taken)
        self._given: dict[str, Expr] = {}
        """The value of each symbol at time 0, in terms of other symbols."""
        self._at_start: dict[str, Expr] = {TIME: ZERO}
        self._constants: dict[str, DraftEntry] = {}
        self._adjustable: set[str] = set()
        self._unset: dict[str, Element] = {}

    def fill(self) -> None:
        draft, contents = self._draft, self._contents
        draft.functions = contents.functions
        for name, element in contents.symbols.items():
            self._add_symbol(name, element)
        draft.definitions |= contents.laws
        draft.events = [self._event(event) for event in contents.events]
        in_events = [entry for event in draft.events for entry in event.entries()]
        for entry in [*draft.definitions.values(), *draft.equations.values(), *in_events]:
            entry.formula = self._rates.resolved(entry.formula)
        for entry in [*draft.variables.values(), *self._constants.values()]:
            entry.formula = self._frozen(entry.formula)
        draft.definitions = self._constants | draft.definitions
        self._mention_unset()
        self._settle_numbers()
        self._fit_events()
        if not draft.variables:
            clock = self._new_name("clock")
            draft.variables[clock], draft.equations[clock] = DraftEntry(ZERO), DraftEntry(ONE)
            draft.warnings.append(f"The model has no variable, so '{clock}' is added. See the rest with --show NAME.")

    def _new_name(self, wanted: str) -> str:
        name = unused_name(wanted, self._contents.taken)
        self._contents.taken.add(name)
        return name

    def _has_size(self, name: str) -> bool:
        """A point has none: not before Level 3, and there only if the model gives it one."""
        contents = self._contents
        compartment = contents.compartments[name]
        is_given = compartment.isSetSize() or name in contents.initial or name in contents.assigned
        return bool(compartment.getSpatialDimensionsAsDouble() != 0 or (self._model.getLevel() > 2 and is_given))

    def _volume(self, name: str) -> str:
        species, compartments = self._contents.species[name], self._contents.compartments
        home: str = species.getCompartment()
        if home not in compartments:
            cause = f"The species '{name}' is in '{home}', which is no compartment"
            raise InputError(cause, suggest(home, compartments), line=species.getLine())
        return home if self._has_size(home) and not species.getHasOnlySubstanceUnits() else ""

    def _find_varying(self) -> tuple[set[str], set[str], set[str]]:
        """The symbols that change between events, those of them that may do so by jumps, and those that events move."""
        contents = self._contents
        diluted = {name: DraftEntry(named(home)) for name, home in self._volumes.items() if name not in contents.rated}
        formulas = {**diluted, **contents.functions, **contents.assigned, **contents.laws}
        varying = {TIME, *contents.rated, *contents.fluxes}
        jumping: set[str] = set()
        stepped = set(self._targets)
        for name in in_order(formulas):
            used = formulas[name].uses()
            if stepped.intersection(used):
                stepped.add(name)
            operations = {part.op for part in walk([formulas[name].formula])}
            if varying.intersection(used):
                varying.add(name)
            may_jump = jumping.intersection(used) or operations & {*STEPS, "if", RATE_OF}
            if may_jump and (name in varying or name in contents.functions):
                jumping.add(name)
        return varying, jumping, stepped

    def _attribute(self, name: str, element: Element) -> Expr:
        """The value that a symbol's own element gives it."""
        if name in self._contents.species:
            return self._species_attribute(name, element)
        if name in self._contents.compartments:
            if element.isSetSize() or element.getLevel() == 1:
                return number(element.getSize())
        elif element.getElementName().endswith("Reference"):
            if element.isSetStoichiometry():
                return number(element.getStoichiometry())
        elif element.isSetValue():
            return number(element.getValue())
        self._unset[name] = element
        return ONE

    def _species_attribute(self, name: str, species: Element) -> Expr:
        home = species.getCompartment()
        if species.isSetInitialAmount():
            amount = number(species.getInitialAmount())
            return amount / named(home) if name in self._volumes else amount
        if species.isSetInitialConcentration():
            value = number(species.getInitialConcentration())
            return value if name in self._volumes or not self._has_size(home) else value * named(home)
        self._unset[name] = species
        return ZERO

    def _add_symbol(self, name: str, element: Element) -> None:
        draft, contents = self._draft, self._contents
        if name in contents.assigned:
            draft.definitions[name] = labelled(contents.assigned[name], element)
            return
        assignment = contents.initial.get(name)
        entry = assignment or DraftEntry(self._attribute(name, element), element.getLine())
        self._given[name] = entry.formula
        is_adjustable = assignment is None or not names_in([entry.formula])
        home, reacts = self._volumes.get(name), name in contents.fluxes
        if home in self._stepped and name in contents.rated:  # simulators differ on whether its amount is kept
            cause = f"Not supported: a rate rule for the concentration of '{name}', while events resize '{home}'"
            raise InputError(cause, "Write the rule for its amount", line=contents.rated[name].line)
        dilutes = home in self._varying and name not in contents.rated and (not reacts or home in self._jumping)
        if dilutes or home in self._stepped:
            own = self._add_amount(name, element, entry)
        else:
            own, entry = name, labelled(entry, element)
        if name in contents.rated or reacts:
            draft.variables[own] = entry
            draft.equations[own] = contents.rated.get(name) or DraftEntry(self._equation(name, own), element.getLine())
            self._varying.add(own)
            if name in contents.species:
                entry.details["min"] = 0
        else:
            self._constants[own] = entry
            self._adjustable.update([own] if is_adjustable else [])

    def _add_amount(self, name: str, species: Element, entry: DraftEntry) -> str:
        """Turn the entry into that of the species' amount, from which its concentration follows."""
        amount, home = self._new_name(f"{name}_amount"), self._volumes[name]
        is_given = species.isSetInitialAmount() and name not in self._contents.initial
        entry.formula = number(species.getInitialAmount()) if is_given else entry.formula * named(home)
        self._draft.definitions[name] = labelled(DraftEntry(named(amount) / named(home), entry.line), species)
        self._draft.warnings.append(
            f"Line {entry.line}: the size of '{home}' varies, so the model holds '{amount}'. "
            f"See the concentration with --show {name}."
        )
        self._amounts[name] = amount
        return amount

    def _event(self, event: DraftEvent) -> DraftEvent:
        """With a change of the amount for each species that the model holds as one."""
        waits = event.settings["values"] == "trigger" and event.settings.keys() & {"delay", "priority"}
        for position, (name, entry) in enumerate(event.changes):
            if name in self._amounts:
                if waits:
                    raise InputError(
                        f"Not supported: an event with a delay or a priority that sets the concentration of '{name}' "
                        "from the time of its trigger, in a compartment whose size varies",
                        'Give it useValuesFromTriggerTime="false"',
                        line=entry.line,
                    )
                amount = DraftEntry(entry.formula * named(self._volumes[name]), entry.line)
                event.changes[position] = self._amounts[name], amount
        return event

    def _fit_events(self) -> None:
        """Keep events from moving what SBML does not move, and drop the settings that make no difference."""
        draft = self._draft
        declared, moved = draft.declared(), {name for event in draft.events for name, _ in event.changes}
        for name in in_order(declared) if moved else ():
            if name not in draft.variables and moved.intersection(declared[name].uses()):
                moved.add(name)
                declared[name].only_at_start = name in draft.parameters
        for event in draft.events:
            reads = {name for _, entry in event.changes for name in entry.uses()}
            is_alone = len(event.changes) == 1 and (len(draft.events) == 1 or event.settings["values"] == "execution")
            if (is_alone or not reads & moved) and "delay" not in event.settings:
                del event.settings["values"]
            if any("min" in declared[name].details and not entry.formula.value >= 0 for name, entry in event.changes):
                event.settings["clip"] = "false"

    def _equation(self, name: str, variable: str) -> Expr:
        species = self._contents.species[name]
        flux = _sum_of(self._contents.fluxes[name])
        if factor := species.getConversionFactor() or self._model.getConversionFactor():
            if factor not in self._contents.symbols:
                raise InputError(f"The conversion factor '{factor}' is not declared", line=species.getLine())
            flux = -(named(factor) * flux.args[0]) if flux.op == "neg" else named(factor) * flux
        if variable != name or name not in self._volumes:
            return flux
        size = named(self._volumes[name])
        return (flux - named(name) * node(RATE_OF, size) if size.name in self._varying else flux) / size

    def _frozen(self, formula: Expr) -> Expr:
        """The formula at time 0, in the constants alone."""
        return replaced(self._rates.resolved(formula), self._start_of)

    def _start_of(self, name: str) -> Expr | None:
        if name in self._varying and name not in self._at_start:
            source = self._draft.definitions.get(name) or self._draft.variables[name]
            formula = self._given.get(name, source.formula)
            if formula.op == "num":
                return formula
            start = self._new_name(f"{name}_initial")
            self._at_start[name] = named(start)  # first, so that a circle ends here and is refused later
            self._draft.definitions[start] = DraftEntry(self._frozen(formula), source.line)
        return self._at_start.get(name)

    def _mention_unset(self) -> None:
        draft = self._draft
        used = {*self._varying, *self._contents.species, *self._targets}
        used |= {name for entry in draft.entries() for name in entry.uses()}
        for name, element in self._unset.items():
            line = element.getLine()
            if name not in used:
                del draft.definitions[name]
            elif element.getElementName().lower().endswith("parameter"):
                raise InputError(f"The parameter '{name}' has no value", "Give it one in the file", line=line)
            else:
                value = 0 if name in self._contents.species else 1
                draft.warnings.append(f"Line {line}: '{name}' has no value; it is taken as {value}.")

    def _settle_numbers(self) -> None:
        """Constants become parameters: numbers where the file gives one, and else formulas that follow the others."""
        draft = self._draft
        start = draft.start()
        for name in [name for name in draft.definitions if name in self._constants]:
            if math.isfinite(value := start.value(name)):
                draft.parameters[name] = draft.definitions.pop(name)
                if name in self._adjustable:
                    draft.parameters[name].formula = number(value)
        for name, entry in draft.variables.items():
            if not math.isfinite(start.value(name)):
                cause = f"The initial value of '{name}' is {start.value(name)}"
                raise InputError(cause, "Give it a finite one", line=entry.line)
            if start.value(name) < 0:
                entry.details.pop("min", None)
