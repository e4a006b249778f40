"""`global SIGN CONDITION {X=V; ...}`: an event as CONDITION passes through zero."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping

from stagebif.errors import suggest
from stagebif.model.draft import Draft, DraftEntry, DraftEvent, in_order, node, replaced, with_args
from stagebif.model.expression import TIME, ZERO, Expr, fold
from stagebif.model.xpp.lines import KEYWORD, Line
from stagebif.model.xpp.statements import Declaration

_GLOBAL = re.compile(r"([-+]?[01])\s+(?:\{([^{}]+)\}|([^{}]+?))\s*\{([^{}]*)\}\s*")
_FOR_OUTPUT = ("out_put", "no_interp")


class Globals:
    """Reads them into a draft whose other formulas are complete."""

    def __init__(
        self, draft: Draft, declared: Mapping[str, Declaration], read: Callable[[Declaration], DraftEntry]
    ) -> None:
        self._draft, self._declared, self._read = draft, declared, read
        formulas = {**draft.functions, **draft.definitions}
        self._inputs: dict[str, set[str]] = {}
        """All that each function and definition depends on."""
        for name in in_order(formulas):
            self._inputs[name] = self._reads(formulas[name])

    def _reads(self, entry: DraftEntry) -> set[str]:
        return {name for used in entry.uses() for name in (used, *self._inputs.get(used, ()))}

    def add(self, line: Line) -> None:
        keyword = KEYWORD.fullmatch(line.text.partition("#")[0].strip())
        if not keyword or not (found := _GLOBAL.fullmatch(keyword[2] or "")):
            raise line.fault("The event cannot be read", "Write it as in: global 1 v-1 {v=0; w=w+1}")
        zero = self._read(Declaration("the event", "fixed", found[2] or found[3], line))
        changes = [change for part in found[4].split(";") if part.strip() and (change := self._change(part, line))]
        if not changes:
            return
        event = DraftEvent(DraftEntry(_crossing(int(found[1]), zero.formula, line), line.number), changes)
        if not int(found[1]):
            event.settings["at_start"] = "true"
        if self._sees_stale_values(changes):
            event.changes, event.settings["values"] = self._all_at_once(changes), "execution"
        self._draft.events.append(event)

    def _change(self, text: str, line: Line) -> tuple[str, DraftEntry] | None:
        typed, _, formula = (part.strip() for part in text.partition("="))
        if typed.lower() in _FOR_OUTPUT:
            return None
        if typed.lower() == "arret":
            raise line.fault("Not supported: an event that ends the run ('arret')", "Delete it, and use --t-end")
        target = self._declared.get(typed.lower())
        if not formula or not target or target.kind not in ("variable", "parameter"):
            remedy = suggest(typed, [*self._draft.equations, *self._draft.parameters]) if formula else "Write X=V"
            raise line.fault(f"The event sets '{typed[:40]}', which is no variable or parameter with a value", remedy)
        return target.name, self._read(Declaration(target.name, "fixed", formula, line))

    def _sees_stale_values(self, changes: list[tuple[str, DraftEntry]]) -> bool:
        """XPPAUT sets variables one by one, but parameters and fixed variables only when all is done."""
        done: set[str] = set()
        for name, entry in changes:
            reads = self._reads(entry)
            stale = [self._inputs[used] for used in reads if used in self._draft.definitions]
            if done & (reads & self._draft.parameters.keys()).union(*stale):
                return True
            done.add(name)
        return False

    def _all_at_once(self, changes: list[tuple[str, DraftEntry]]) -> list[tuple[str, DraftEntry]]:
        """The same changes, each in terms of the state before them all."""
        final: dict[str, DraftEntry] = {}
        for name, entry in changes:
            new = {other: each.formula for other, each in final.items() if other in self._draft.equations}
            final[name] = DraftEntry(replaced(self._without_calls(entry.formula), new.get), entry.line)
        return list(final.items())

    def _without_calls(self, formula: Expr) -> Expr:
        """A function may read variables that are not among its arguments."""

        def visit(part: Expr, args: list[Expr]) -> Expr:
            if part.op != "call" or not self._inputs[part.name] & self._draft.equations.keys():
                return with_args(part, args)
            function = self._draft.functions[part.name]
            return replaced(self._without_calls(function.formula), dict(zip(function.arguments, args, strict=True)).get)

        return fold([formula], visit)[0]


def _crossing(sign: int, zero: Expr, line: Line) -> Expr:
    if sign:
        sides = zero.args if zero.op == "sub" else (zero, ZERO)
        return node("ge" if sign > 0 else "le", *sides)
    if zero.name != TIME:
        cause = "Not supported: 'global 0', which fires only if a step of XPPAUT lands exactly on the zero"
        raise line.fault(cause, "Write 1 for a zero passed upwards, or -1 for downwards")
    return node("ge", zero, ZERO)  # the usual way to compute initial values
