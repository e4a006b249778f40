"""The meaning of an `.ode` file's statements, as a draft."""

from __future__ import annotations

import math
import re
from pathlib import Path

from stagebif.errors import InputError, suggest
from stagebif.model.draft import Draft, DraftEntry, in_order, node, replaced, unused_name, with_args
from stagebif.model.expression import TIME, ZERO, Expr, fold, named, number, walk
from stagebif.model.writer import number_text
from stagebif.model.xpp.events import Globals
from stagebif.model.xpp.features import is_discrete, refuse_unsupported, without_idle_features
from stagebif.model.xpp.formulas import XppFormula
from stagebif.model.xpp.lines import KEYWORD, Line, Source, expand_arrays
from stagebif.model.xpp.old_syntax import in_new_syntax
from stagebif.model.xpp.statements import NUMBER, Declaration, Statements
from stagebif.model.xpp.sums import Sums

_DEFAULTS = {"total": 20.0, "t0": 0.0, "parmin": 0.0, "parmax": 2.0}
_DESCRIPTION_LENGTH = 400


def translate(text: str, file: str) -> Draft:
    draft = Draft(name=Path(file).stem)
    source = Source(text, file, draft.warnings)
    lines = without_idle_features(in_new_syntax(source.lines), draft.warnings)
    refuse_unsupported(lines)
    _mention_skipped(lines, draft.warnings)
    draft.discrete = is_discrete(lines)
    heading = " ".join(
        comment for comment in source.heading if comment != Path(file).name and re.search(r"\w", comment)
    )
    draft.description = heading if len(heading) <= _DESCRIPTION_LENGTH else f"{heading[:_DESCRIPTION_LENGTH]}..."
    translation = _XppTranslation(Statements(expand_arrays(lines), draft.warnings), draft)
    translation.fill()
    draft.source = f"{Path(file).name or 'A file'} for XPPAUT, which runs it with --t-end {translation.duration}"
    return draft


def _mention_skipped(lines: list[Line], warnings: list[str]) -> None:
    keywords = [(found[1].lower(), line) for line in lines if (found := KEYWORD.fullmatch(line.text))]
    remarks = {
        "b": "the boundary conditions are skipped: the equations are read, but no boundary value problem is solved",
        "op": "the file of options is not read",
    }
    for start, remark in remarks.items():
        warnings += [f"{line.place}: {remark}." for word, line in keywords if word.startswith(start)][:1]


class _XppTranslation:
    def __init__(self, statements: Statements, draft: Draft) -> None:
        self._statements, self._draft = statements, draft
        self._declared = statements.declared
        self._start_time = self._option("t0")
        self._time = node("add", named(TIME), number(self._start_time)) if self._start_time else named(TIME)
        self.duration = number_text(abs(self._option("total")))
        self._entries = {source.name: self._entry(source) for source in self._declared.values()}
        self._sources = {source.name: source for source in self._declared.values()}
        constants = {name: entry for name, entry in self._entries.items() if self._sources[name].kind != "variable"}
        in_order(constants)
        self._sums = Sums(self._declared, constants)

    def fill(self) -> None:
        draft = self._draft
        sections = {"variable": draft.equations, "parameter": draft.parameters, "function": draft.functions}
        for name, entry in self._entries.items():
            entry.formula = self._sums.written_out(entry.formula, self._sources[name])
            sections.get(self._sources[name].kind, draft.definitions)[name] = entry
        if not draft.equations:
            raise InputError("The file has no differential equation", "Write one as in x'=-a*x")
        varying = self._check_order()
        self._add_initial_values(varying)
        if self._statements.events:
            events = Globals(draft, self._declared, self._written_out)
            for line in self._statements.events:
                events.add(line)
        for output in self._statements.outputs:
            self._add_output(output)
        self._use_options()
        self._guard_quotients()

    def _warn(self, source: Declaration, text: str) -> None:
        self._draft.warnings.append(f"{source.line.place}: {text}.")

    def _option(self, name: str) -> float:
        found = re.match(rf"[-+]?{NUMBER}", self._statements.options.get(name, ""))
        return float(found[0]) if found else _DEFAULTS[name]

    def _entry(self, source: Declaration) -> DraftEntry:
        formula = XppFormula(source, self._declared, self._time)
        for remark in formula.remarks:
            self._warn(source, remark)
        return DraftEntry(formula.tree, source.line.number, source.arguments)

    def _written_out(self, source: Declaration) -> DraftEntry:
        entry = self._entry(source)
        entry.formula = self._sums.written_out(entry.formula, source)
        return entry

    def _check_order(self) -> set[str]:
        """XPPAUT computes its fixed variables from the top down. Returns the names that change with time."""
        formulas = {**self._draft.functions, **self._draft.definitions}
        position = {name: index for index, name in enumerate(self._entries) if self._sources[name].kind == "fixed"}
        varying = {TIME, *self._draft.equations}
        last_needed: dict[str, str] = {}  # by a function: the fixed variable that stands lowest in the file
        for name in in_order(formulas):
            source, used = self._sources[name], formulas[name].uses()
            if varying.intersection(used):
                varying.add(name)
            if source.kind == "derived" and name in varying:
                raise source.line.fault(f"The derived parameter '{name}' uses a variable or t", "Remove its '!'")
            needed = [last_needed.get(other, other) for other in used]
            last = max((other for other in needed if other in position), key=position.__getitem__, default="")
            if source.kind == "function":
                last_needed[name] = last
            elif last and position[last] > position.get(name, math.inf):
                stale = "XPPAUT takes its value from the step before, stagebif the present one"
                self._warn(source, f"'{name}' uses '{last}', which is defined later. {stale}")
        return varying

    def _add_initial_values(self, varying: set[str]) -> None:
        variables = self._draft.variables
        variables |= {name: DraftEntry(ZERO, entry.line) for name, entry in self._draft.equations.items()}
        for key, source in self._statements.initial.items():
            if key not in self._declared or self._declared[key].kind != "variable":
                cause = f"'{source.name}' has an initial value but no differential equation"
                raise source.line.fault(cause, suggest(source.name, variables))
            entry = self._written_out(source)
            entry.formula = replaced(entry.formula, {TIME: ZERO}.get)
            if varying.intersection(entry.uses()):
                raise source.line.fault(f"The initial value of '{source.name}' uses a variable or t", "Use parameters")
            variables[self._declared[key].name] = entry
        for name, entry in variables.items() if self._statements.delayed else ():
            history = self._statements.histories.get(name.lower())
            entry.history = self._written_out(history) if history else DraftEntry(ZERO)

    def _add_output(self, source: Declaration) -> None:
        entry = self._written_out(source)
        if entry.formula.op == "name" and entry.formula.name.lower() == source.name.lower():
            return  # `aux q=q` only makes q visible, which it is already
        name = re.sub(r"\W+", "_", source.name, flags=re.ASCII).strip("_")
        if not name[:1].isalpha():
            name = f"aux_{name}"
        if name.lower() in self._declared or name.lower() in ("t", "pi"):
            name += "_aux"
        name = unused_name(name, self._entries)
        if name != source.name:
            entry.details["label"] = source.name
            self._warn(source, f"the output '{source.name}' is named '{name}'")
        self._draft.definitions[name] = self._entries[name] = entry

    def _use_options(self) -> None:
        draft, options = self._draft, self._statements.options
        low, high = self._option("parmin"), self._option("parmax")
        if draft.parameters and options.keys() & {"parmin", "parmax"}:
            first = next(iter(draft.parameters))  # the one that XPPAUT's AUTO window varies
            if low < high and low <= float(self._sources[first].text) <= high and math.isfinite(high - low):
                draft.parameters[first].details["range"] = (low, high)
        if self._start_time:
            start = number_text(self._start_time)
            draft.warnings.append(f"The file starts at t0={start}. Here t starts at 0, and formulas use t + {start}.")
        if "fold" in options:
            draft.warnings.append("The option 'fold' is not applied: angles are not wrapped round.")
        if self._sums.frozen:
            names = ", ".join(sorted(self._sums.frozen))
            draft.warnings.append(f"sum() and shift() are written out for the file's value of {names}, for good.")

    def _guard_quotients(self) -> None:
        """To XPPAUT 0/0 is 0, so a file may start on a removable singularity, as at v=0 in v/(exp(v)-1)."""
        draft = self._draft
        start = draft.start()
        rates = [start.of(entry.formula) for entry in draft.equations.values()]
        if not any(map(math.isnan, rates)):
            return

        def guarded(part: Expr, args: list[Expr]) -> Expr:
            same = with_args(part, args)
            return node("if", node("eq", args[1], ZERO), ZERO, same) if part in start.indeterminate else same

        for entry in draft.entries():
            if start.indeterminate.intersection(walk([entry.formula])):
                entry.formula = fold([entry.formula], guarded)[0]
                draft.warnings.append(
                    f"Line {entry.line}: a quotient is 0/0 at the initial state. It is taken as 0, as in XPPAUT; "
                    "for x/(exp(x) - 1), 1/exprel(x) in the YAML file gives the true limit."
                )
