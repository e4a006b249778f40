"""What the panels show: variables, totals and the user's expressions, and their values on a table's rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stagebif.arrays import Floats
from stagebif.errors import InputError, suggest
from stagebif.model.expression import TIME, Expr, names_in, number, substitute, walk
from stagebif.model.past import as_recorded
from stagebif.model.quantities import quantity_in, read_questions, stability_names
from stagebif.model.spec import Model, Quantity
from stagebif.model.structure import UNNAMED
from stagebif.outcome import Outcome, Table
from stagebif.outcome.declaration import Extremes
from stagebif.outcome.schema import CycleTable, TrajectoryTable
from stagebif.report.pictures.options import PictureOptions
from stagebif.report.presentations import presentation_of
from stagebif.report.words.columns import is_web, species_across_families

MOST_PANELS = 11
_OTHER_AXES = ("t", "period")  # which `ylim` and `log_show` may name too
_SHORTEST_ARRAY, _COMPARED = 4, 16  # variables; and how many of their equations are compared


@dataclass(frozen=True, kw_only=True)
class Shown(Quantity):
    """One variable, the total of several, or else an expression."""

    members: tuple[str, ...] = ()
    expression: Expr | None = None
    recorded: Expr | None = None
    """The same in the definitions that look into the past, where a table has those as columns."""
    has_profile: bool = False
    """Its members are in a meaningful order, such as size classes."""

    def on(self, table: Table, model: Model) -> Floats:
        """The value in each row; NaN, which is not drawn, where it is not finite."""
        values = self._evaluate(table, model)
        return np.where(np.isfinite(values), values, np.nan)

    def _evaluate(self, table: Table, model: Model) -> Floats:
        if self.expression is None:
            return np.sum([np.asarray(table[name], dtype=float) for name in self.members], axis=0)
        import casadi as ca

        from stagebif.model.batched import Batched
        from stagebif.model.symbolic import leaves_of, to_casadi

        looking = names_in([self.recorded]) & model.looking_back.keys() if self.recorded else set()
        tree = self.recorded if self.recorded and looking <= table.columns.keys() else self.expression
        names = sorted(names_in([tree]))
        symbols = ca.SX.sym("names", len(names))
        rows = np.empty((len(table), len(names)))
        for position, name in enumerate(names):
            rows[:, position] = _column(table, model, name)
        return Batched([symbols], [to_casadi([tree], leaves_of(names, symbols))])(rows)[0][:, 0]

    def extremes(self, cycles: CycleTable) -> tuple[Floats, Floats] | None:
        """The least and the most on each cycle, where the table tells them."""
        name = self.members[0] if len(self.members) == 1 else self.name
        least, most, _ = Extremes.headers(name)
        if least in cycles.columns:
            return cycles[least], cycles[most]
        return None

    def profiles(self, table: Table) -> Floats:
        """The members' values: (rows, members)."""
        return np.column_stack([table[name] for name in self.members])


def _column(table: Table, model: Model, name: str) -> Floats | float:
    if name == TIME:
        return table.columns.get(TrajectoryTable.t.header_in(table), np.nan)
    if name in model.parameter_names and name not in table.columns:
        return model.values[model.parameter_index(name)]
    return table.columns.get(name, np.nan) if name in stability_names(model) else table[name]


def shown_of(outcome: Outcome, show: Sequence[str]) -> list[Shown]:
    """With the values of the fixed parameters put in, since a column of ours, such as `period`, may have their name."""
    varying = presentation_of(outcome.command).varied(outcome)
    fixed = {one.name: number(one.value) for one in outcome.model.parameters if one.name not in varying}
    return [
        replace(shown, expression=substitute([shown.expression], fixed)[0]) if shown.expression else shown
        for shown in (shown_in(outcome.model, show) if show else _shown_unasked(outcome))
    ]


def _shown_unasked(outcome: Outcome) -> list[Shown]:
    """What was computed for the picture; or else the quantities that were asked about, and the variables."""
    model, options = outcome.model, outcome.options
    if "show" in options:
        return shown_in(model, options["show"])
    asked = [each.text for each in read_questions(model, options.get("extrema", ()), options.get("levels", ()))]
    usual = [one for one in shown_in(model) if one.label != UNNAMED]
    return [named(model, text) for text in dict.fromkeys(asked) if text not in [one.name for one in usual]] + usual


def shown_in(model: Model, show: Sequence[str] = ()) -> list[Shown]:
    """What the user asked for; by default the variables, gathered if they are more than `MOST_PANELS`.

    Where that leaves too many, a picture has to choose among them.
    """
    if show:
        return [named(model, text) for text in dict.fromkeys(show)]
    groups: dict[str, list[str]] = {}
    gatherings = (_by_family, _by_species, _by_number, _by_species_or_number)
    for gather in [_by_species] if is_web(model) else gatherings:
        groups = {}
        for name, group in gather(model).items():
            groups.setdefault(group, []).append(name)
        if len(groups) <= MOST_PANELS:
            break
    totals = [_total(model, group, members) for group, members in groups.items()]
    species = set((_owners(model) if is_web(model) else species_across_families(model)).values())
    return [replace(one, name=group) if group in species else one for group, one in zip(groups, totals, strict=True)]


def _by_family(model: Model) -> dict[str, str]:
    families = {variable.name: variable.family or variable.name for variable in model.variables}
    return families | species_across_families(model)


def _owners(model: Model) -> dict[str, str]:
    return {model.variable_names[stage]: species.name for species in model.species for stage in species.stages}


def _by_species(model: Model) -> dict[str, str]:
    return _by_family(model) | _owners(model)


def _by_species_or_number(model: Model) -> dict[str, str]:
    return _by_number(model) | _owners(model)


def _by_number(model: Model) -> dict[str, str]:
    """x1, x2, ... as one, where they are an indexed variable written out."""
    stems: dict[str, list[int]] = {}
    for position, variable in enumerate(model.variables):
        if not variable.family and variable.name[-1].isdigit():
            stems.setdefault(re.sub(r"[\d_]+$", "", variable.name), []).append(position)
    arrays = {stem: places for stem, places in stems.items() if _is_array(model, places)}
    return _by_family(model) | {model.variable_names[at]: stem for stem, places in arrays.items() for at in places}


def _is_array(model: Model, places: Sequence[int]) -> bool:
    """Classes or cells share a label and, but for the ends, an equation. The substances s1, s2, ... do not."""
    labels = {re.sub(r"\d", "", model.variables[place].label) for place in places}
    if len(places) < _SHORTEST_ARRAY or len(labels) > 1:
        return False
    sample = places[1 : -1 : max(1, len(places) // _COMPARED)]
    forms = Counter(tuple(node.op for node in walk([model.equations[place]]) if node.args) for place in sample)
    return 2 * max(forms.values()) > len(sample)


def _total(model: Model, name: str, members: Sequence[str]) -> Shown:
    first = model.variables[model.variable_positions[members[0]]]
    if len(members) == 1 and first.family != name:
        return Shown(name=first.name, label=first.label, unit=first.unit, symbol=first.symbol, members=(first.name,))
    label = f"{first.label}, total {name}" if first.family == name and first.label else f"Total {name}"
    units = {model.variables[model.variable_positions[member]].unit for member in members}
    ordered = first.family == name or len(members) > MOST_PANELS
    return Shown(
        name=name, label=label, unit=first.unit * (len(units) == 1), members=tuple(members), has_profile=ordered
    )


def named(model: Model, text: str) -> Shown:
    """A variable, definition, indexed variable or species by its name, or else an expression."""
    text = text.strip()
    if text in model.variable_names:
        return _total(model, text, [text])
    if family := [variable.name for variable in model.variables if variable.family == text != ""]:
        return _total(model, text, family)
    described: Quantity | None = next((q for q in (*model.definitions, *model.parameters) if q.name == text), None)
    species = next((species for species in model.species if species.name == text), None)
    if species and not described:
        return replace(_total(model, text, [model.variable_names[stage] for stage in species.stages]), name=text)
    about = described or Quantity(name=text)
    expression = quantity_in(model, text, time=True)
    recorded = quantity_in(as_recorded(model), text, time=True) if model.looking_back else None
    return Shown(
        name=text, label=about.label, unit=about.unit, symbol=about.symbol, expression=expression, recorded=recorded
    )


def check_names(model: Model, options: PictureOptions) -> None:
    shown = shown_in(model, options.show)
    if options.show and len(shown) > 4 * MOST_PANELS:
        raise InputError(f"A picture cannot show {len(shown)} expressions", f"Choose at most {4 * MOST_PANELS}")
    axes = [*(one.name for one in shown), *model.variable_names, *model.parameter_names, *_OTHER_AXES]
    if not options.show and len(model.variables) > MOST_PANELS:
        # Stored results may hold limits for a total that is not drawn.
        axes += ["total", *(re.sub(r"[\d_]+$", "", name) for name in model.variable_names)]
    for name in (*options.ylim, *options.log_show):
        if name.strip() not in axes:
            raise InputError(f"No axis of the picture shows '{name}'", suggest(name, dict.fromkeys(axes)))
    for community in options.communities:
        for species in community.split("+") if community != "none" else ():
            model.species_index(species.strip())
