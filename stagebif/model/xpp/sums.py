"""`sum(a,b)of(...)` and `shift(x,n)`, written out term by term."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import reduce

from stagebif.model.draft import DraftEntry, Start, node, replaced, with_args
from stagebif.model.expression import ZERO, Expr, fold, named, names_in, number, walk
from stagebif.model.xpp.formulas import INDEX
from stagebif.model.xpp.statements import Declaration

MAX_OPERATIONS = 300_000


class Sums:
    def __init__(self, declared: Mapping[str, Declaration], constants: Mapping[str, DraftEntry]) -> None:
        self._values = Start(constants)
        self._operations = 0
        # `shift` steps through XPPAUT's memory, where names of one kind lie in the order of the file.
        self._places: dict[str, tuple[list[str], int]] = {}
        rows: dict[str, list[str]] = {}
        for declaration in declared.values():
            row = rows.setdefault("parameter" if declaration.kind in ("number", "derived") else declaration.kind, [])
            self._places[declaration.name] = row, len(row)
            row.append(declaration.name)
        self.frozen: set[str] = set()
        """The names whose present values have set a limit or an offset."""

    def written_out(self, formula: Expr, source: Declaration) -> Expr:
        def visit(part: Expr, args: list[Expr]) -> Expr:
            if part.op == "sum":
                return self._sum(*args, source=source)
            if part.op == "shift" and INDEX not in names_in(args):
                return self._shift(*args, source=source)
            return with_args(part, args)

        return fold([formula], visit)[0]

    def _sum(self, low: Expr, high: Expr, term: Expr, *, source: Declaration) -> Expr:
        first, last = self._whole(low, source), self._whole(high, source)
        self._operations += max(0, last - first + 1) * sum(1 for _ in walk([term]))
        if self._operations > MAX_OPERATIONS:
            raise source.line.fault(f"The sums have more than {MAX_OPERATIONS:,} operations", "Shorten them")
        terms = [self.written_out(replaced(term, {INDEX: number(i)}.get), source) for i in range(first, last + 1)]
        return reduce(lambda a, b: node("add", a, b), terms) if terms else ZERO

    def _shift(self, base: Expr, offset: Expr, *, source: Declaration) -> Expr:
        if base.op != "name" or base.name not in self._places or base.name in source.arguments:
            raise source.line.fault("shift() must start from a variable or a parameter", "Write it as in shift(u0,2)")
        row, place = self._places[base.name]
        steps = self._whole(offset, source)
        if not 0 <= place + steps < len(row):
            raise source.line.fault(f"shift({base.name},{steps}) runs past the names of its kind", "Check the limits")
        if row[place + steps] in source.arguments:
            raise source.line.fault(f"shift() reaches '{row[place + steps]}', an argument too", "Rename the argument")
        return named(row[place + steps])

    def _whole(self, formula: Expr, source: Declaration) -> int:
        used = names_in([formula])
        try:
            value = math.nan if used & set(source.arguments) else self._values.of(formula)
        except KeyError:  # it uses a variable, or another sum
            value = math.nan
        if not math.isfinite(value):
            raise source.line.fault(
                "Not supported: a limit of sum() or an offset of shift() that is no constant",
                "Use numbers and parameters there",
            )
        self.frozen |= used
        return int(value)
