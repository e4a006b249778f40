"""From syntax to expression trees: look up names, and write out functions, definitions, indices and sums."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from stagebif.errors import InputError
from stagebif.model import limits
from stagebif.model.document import Node, fault_under, nearest, placed, shortened
from stagebif.model.expression import OPERATIONS, TIME, Expr, apply, evaluate, named, names_in, number, total
from stagebif.model.functions import BUILTINS, COMPARISONS, builtin_named
from stagebif.model.misspelling import FOREIGN_ARGUMENTS, FOREIGN_FUNCTIONS, as_product, remedy_for_unknown
from stagebif.model.parser import Syntax, canonical, parse
from stagebif.model.past import Slots

_OPERATORS = {"+": "add", "-": "sub", "*": "mul", "/": "div"}
_CONSTANTS = {"t": named(TIME), **dict.fromkeys(("pi", "Pi", "PI", "π"), number(math.pi))}
_NO_VECTORS = "Write each variable and parameter by its own name, or declare an indexed one such as y[1..3]"
_WHOLE = 1e-9  # an index such as 0.1*30 misses its whole number by rounding
_OPEN_DEFINITIONS = 12  # a longer chain is resumed from its far end, to spare Python's stack


class Function(NamedTuple):
    arguments: tuple[str, ...]
    body: Syntax
    place: Node


class Formula(NamedTuple):
    """A right-hand side, with the value of each index in it."""

    syntax: Syntax
    place: Node
    indices: Mapping[str, Expr] = {}
    repeats: int = 1
    """How many members share the syntax."""


class _Frame:
    """Where indices or arguments have values. A part that uses none of them is expanded once, in an outer frame."""

    __slots__ = ("bound", "done", "outer", "repeats", "spans")

    def __init__(self, bound: Mapping[str, Expr], outer: _Frame | None, repeats: int) -> None:
        self.bound, self.outer, self.repeats = bound, outer, repeats
        self.done: dict[object, Expr] = {}
        self.spans: dict[tuple[Syntax, ...], range] = {}

    def of(self, names: frozenset[str]) -> _Frame:
        frame = self
        while frame.outer and names.isdisjoint(frame.bound):
            frame = frame.outer
        return frame


class _Postponed(Exception):
    """The newest open definition is to be expanded first."""


def member_name(family: str, indices: Iterable[int]) -> str:
    return f"{family}[{','.join(map(str, indices))}]"


def constant(text: str) -> float:
    """The finite value of text such as `1e-3` or `1/3`."""
    syntax = parse(text)
    if unknown := sorted(name for name in syntax.names if name not in _CONSTANTS and not builtin_named(name)):
        raise InputError(f"'{shortened(unknown[0])}' is not a number", "Write a finite number such as 0.5, 1e-3 or 1/3")
    tree = Scope().expand(Formula(syntax, Node("")))
    if not math.isfinite(tree.value):
        raise InputError(f"'{shortened(text)}' is not a finite number", "Write a number such as 0.5, 1e-3 or 1/3")
    return tree.value


class Scope:
    """The names of one model."""

    def __init__(self, functions: Mapping[str, Function] | None = None, declared: Iterable[str] = ()) -> None:
        self.functions = functions or {}
        self._names = {*declared, *self.functions}
        self._alike: dict[str, list[str]] = {}
        for name in self._names:
            self._alike.setdefault(canonical(name), []).append(name)
        self.trees: dict[str, Expr] = {}
        self.definitions: dict[str, Formula] = {}
        self.families: dict[str, list[str]] = {}
        self.values: dict[str, float] = {}
        """Of the parameters."""
        self.structural: set[str] = set()
        """The parameters that an index has used so far."""
        self.remembered: dict[str, Expr] | None = None
        """In a map: each hidden variable that a `delay` needs, with the tree whose last value it holds."""
        self._earlier: dict[object, Expr] = {}
        self.slots: Slots | None = None
        """In differential equations: what each `delay` and `integral` holds."""
        self.summed: Callable[[Syntax, Expr], Expr] | None = None
        """With `populations`: gives the tree for a `total`, from its population and its summand."""
        self._line: int | None = None
        self._root = _Frame({}, None, 1)
        self._open: dict[str, None] = {}
        self._resumed_at = 0
        self._sizes: dict[Syntax, int] = {}
        self._calling: list[str] = []
        self._terms = 0
        self._foreseen = 0.0

    def fix_structure(self) -> None:
        """Turn sizes into numbers, so that `if(i < n, J[i+1], 0)` is settled before `J[n+1]` is looked for."""
        self.trees.update({name: number(self.values[name]) for name in self.structural})
        for name in self.definitions:
            self.trees.pop(name, None)
        self._root.done.clear()

    def reserve(self, syntax: Syntax, times: int, later: int = 1, extra: int = 0) -> None:
        """Count the terms of an expansion before making it. It will be needed `later` times in all."""
        try:
            terms = (self._size(syntax) + extra) * times
        except RecursionError:
            raise self._too_deep() from None
        _require_within_limit(max(self._terms + terms, terms * later))
        self._terms += terms

    def foresee_sums(self, syntax: Syntax, spans: Mapping[str, range]) -> None:
        """Count the sums whose ends are known already, so that a later one is refused before an earlier one is made."""
        if "sum" not in syntax.names or "sum" in self.functions or not all(spans.values()):
            return
        args = syntax.args
        if syntax.name == "sum" and len(args) == 4 and (args[2].names | args[3].names) <= {*spans, *self.values}:
            middle = {index: number((span.start + span.stop) // 2) for index, span in spans.items()}
            first, last = (evaluate([self.expand(Formula(end, Node(""), middle))], self.values)[0] for end in args[2:])
            copies = math.prod(len(span) for index, span in spans.items() if index in args[0].names - {args[1].name})
            if last >= first:
                self._foreseen += (last - first + 1) * copies * (self._size(args[0]) + limits.FRAME_TERMS)
                _require_within_limit(self._terms + self._foreseen)
        elif syntax.name != "sum":
            for arg in args:
                self.foresee_sums(arg, spans)

    def expand(self, formula: Formula) -> Expr:
        self._line = formula.place.line
        try:
            while True:
                self._resumed_at = len(self._open)
                try:
                    if not self._open:
                        return self._expand(formula.syntax, self._frame(formula))
                    self._define(next(reversed(self._open)))
                except _Postponed:
                    continue
        except RecursionError:
            raise fault_under(self._too_deep(), formula.place) from None
        except InputError as error:
            raise fault_under(error, formula.place) from None

    def whole_number(self, syntax: Syntax, place: Node, indices: Mapping[str, Expr] | None = None) -> int:
        with placed(place):
            return self._whole(self.expand(Formula(syntax, place, indices or {})))

    def definition(self, name: str) -> Expr:
        return self.trees.get(name) or self.expand(Formula(Syntax("name", name), self.definitions[name].place))

    def check_functions(self) -> None:
        """Report a fault in a function even while nothing calls it, unless an index needs its arguments' values."""
        indexing = {"sum", *self.families}
        indexed = any(function.body.names & indexing for function in self.functions.values())
        for arguments, body, place in self.functions.values():
            with placed(place):
                self.reserve(body, 1)
            if not indexed:
                self.expand(Formula(body, place, {argument: named(argument) for argument in arguments}))

    def spelling(self, name: str) -> str:
        """The declared name that looks like this one, or else this one."""
        alike = [] if name in self._names else self._alike.get(canonical(name), [])
        return alike[0] if len(alike) == 1 else name

    def full_spelling(self, name: str) -> str:
        """The same for a name that may end in an index."""
        family, bracket, indices = name.partition("[")
        return self.spelling(family.strip()) + bracket + canonical(indices)

    def _frame(self, formula: Formula) -> _Frame:
        return _Frame(formula.indices, self._root, formula.repeats) if formula.indices else self._root

    def _too_deep(self) -> InputError:
        return InputError("Functions and definitions are nested deeper than the limit", "Use fewer levels")

    def _size(self, syntax: Syntax) -> int:
        if syntax not in self._sizes:
            size = 1 + sum(map(self._size, syntax.args))
            if syntax.kind in ("call", "member") and self.functions and (name := self._function_name(syntax.name)):
                if name in self._calling:
                    raise self._circle([*self._calling, name], self.functions[name].place)
                self._calling.append(name)
                size += limits.FRAME_TERMS + self._size(self.functions[name].body)
                self._calling.pop()
            self._sizes[syntax] = size
        return self._sizes[syntax]

    def _function_name(self, name: str) -> str:
        name = self.spelling(name)
        return name if name in self.functions else ""

    def _circle(self, path: list[str], place: Node) -> InputError:
        circle = shortened(" -> ".join(path[path.index(path[-1]) :]), 200)
        return place.error(
            f"'{path[-1]}' is defined in terms of itself: {circle}", "Write one of them without the next"
        )

    def _expand(self, syntax: Syntax, frame: _Frame) -> Expr:
        while frame.outer and syntax.names.isdisjoint(frame.bound):
            frame = frame.outer
        tree = frame.done.get(syntax)
        if tree is None:
            tree = frame.done[syntax] = self._build(syntax, frame)
        return tree

    def _build(self, syntax: Syntax, frame: _Frame) -> Expr:
        kind = syntax.kind
        if kind == "chain":
            tree = self._expand(syntax.args[0], frame)
            for sign, arg in zip(syntax.signs, syntax.args[1:], strict=True):
                tree = _combined(_OPERATORS[sign], tree, self._expand(arg, frame))
            return tree
        if kind == "member":
            return self._member(syntax, frame)
        if kind == "name":
            return frame.bound.get(syntax.name) or self._named(syntax.name)
        if kind == "number":
            return number(float(syntax.name))
        if kind == "call":
            return self._call(syntax, frame)
        args = [self._expand(arg, frame) for arg in syntax.args]
        if kind == "comparison":
            tests = [COMPARISONS[sign](a, b) for sign, a, b in zip(syntax.signs, args, args[1:], strict=False)]
            return BUILTINS["and"].build(*tests)
        return apply("neg", *args) if syntax.name == "neg" else BUILTINS[syntax.name].build(*args)

    def _named(self, name: str) -> Expr:
        name = self.spelling(name)
        if tree := self._declared(name):
            return tree
        if name in self.families:
            raise InputError(
                f"'{name}' is indexed", f"Write one member, such as {name}[1], or their total, sum({name})"
            )
        if name in self.functions or name in BUILTINS:
            raise InputError(f"'{name}' is a function", f"Give its arguments in brackets: {name}(...)")
        if canonical(name) in _CONSTANTS:
            return _CONSTANTS[canonical(name)]
        known = dict.fromkeys(other.partition("[")[0] for other in (*self.trees, *self.definitions))
        raise InputError(f"Unknown name '{shortened(name)}'", remedy_for_unknown(name, known))

    def _declared(self, name: str) -> Expr | None:
        if name in self.trees or name not in self.definitions:
            return self.trees.get(name)
        if name in self._open:
            raise self._circle([*self._open, name], self.definitions[name].place)
        self._open[name] = None
        if len(self._open) - self._resumed_at > _OPEN_DEFINITIONS:
            raise _Postponed
        return self._define(name)

    def _define(self, name: str) -> Expr:
        formula = self.definitions[name]
        try:
            tree = self.trees[name] = self._expand(formula.syntax, self._frame(formula))
        except InputError as error:
            raise fault_under(error, formula.place) from None
        del self._open[name]
        return tree

    def _member(self, syntax: Syntax, frame: _Frame) -> Expr:
        family = self.spelling(syntax.name)
        if family not in self.families:
            is_value = family in self.trees or family in self.definitions or self._is_bound(family, frame)
            if is_value and not (len(syntax.args) == 1 and self._is_time(syntax.args[0], family, frame)):
                raise InputError(f"'{family}' is not indexed", f"To multiply, write {family}*[...]")
            if is_value or family in self.functions or builtin_named(family):  # Mathematica's N[t] and Exp[x]
                return self._call(syntax, frame)
            remedy = FOREIGN_FUNCTIONS.get(
                family.lower(), nearest(family, self.families) if self.families else _NO_VECTORS
            )
            raise InputError(f"Unknown indexed name '{shortened(family)}'", remedy)
        name = member_name(family, [self._whole(self._expand(arg, frame)) for arg in syntax.args])
        if tree := self.trees.get(name) or self._declared(name):
            return tree
        members = self.families[family]
        extent = f"'{family}' runs from {members[0]} to {members[-1]}" if members else f"'{family}' has no members"
        raise InputError(f"There is no {shortened(name)}: {extent}", "Narrow the range, and give each end its own line")

    def _whole(self, tree: Expr) -> int:
        value = tree.value
        if tree.op != "num":
            names = names_in([tree])
            if moving := sorted(names - self.values.keys()):
                cause = f"An index cannot depend on '{moving[0].replace(TIME, 't')}'"
                raise InputError(cause, "Use numbers, parameters and other indices")
            self.structural |= names
            value = evaluate([tree], self.values)[0]
        if not math.isfinite(value) or abs(value - round(value)) > _WHOLE:
            raise InputError(f"An index or size must be a whole number, not {value:g}", "Change it, or use floor()")
        return round(value)

    def _is_bound(self, name: str, frame: _Frame) -> bool:
        return frame.of(frozenset([name])) is not self._root

    def _call(self, syntax: Syntax, frame: _Frame) -> Expr:
        name, args = self.spelling(syntax.name), syntax.args
        if self.functions and (own := self._function_name(name)):
            return self._inline(own, [self._expand(arg, frame) for arg in args], frame)
        # With two arguments it cannot be a product, so a parameter called `max` leaves max(a, b) alone.
        if len(args) == 1 and (name in self.trees or name in self.definitions or self._is_bound(name, frame)):
            return self._called_value(name, args[0], frame)
        if name.lower() == "sum":
            return self._sum(args, frame)
        if name == "total" and self.summed:
            _require_count(name, 2, len(args))
            return self.summed(args[0], self._expand(args[1], frame))
        if name in ("delay", "integral"):
            _require_count(name, 2, len(args))
            return self._past(self._expand(args[0], frame), self._expand(args[1], frame), name == "integral")
        builtin = BUILTINS.get(name) or builtin_named(canonical(name))
        if not builtin:
            raise InputError(f"Unknown function '{shortened(name)}'", self._remedy_for_function(name, args))
        _require_count(name, builtin.arguments, len(args))
        if builtin is BUILTINS["if"] and (condition := self._expand(args[0], frame)).op == "num":
            return self._expand(args[1] if condition.value else args[2], frame)
        return builtin.build(*[self._expand(arg, frame) for arg in args])

    def _past(self, tree: Expr, lag: Expr, integral: bool = False) -> Expr:
        if self.summed:
            raise InputError("A model cannot have both `populations` and delays", "Write the delay as a stage")
        if self.slots:
            line = self.definitions[next(reversed(self._open))].place.line if self._open else self._line
            return self.slots.holding(tree, lag, integral, line)
        if self.remembered is None:
            raise InputError("Only a model file's formulas can look into the past", "Name this under `definitions`")
        if integral:
            raise InputError("A map has no `integral`", "Add up the earlier values, as in N + delay(N, 1)")
        return self._delayed(tree, lag)

    def _delayed(self, tree: Expr, lag: Expr) -> Expr:
        assert self.remembered is not None
        if names_in([lag]) - self.values.keys() or not 0 <= (steps := evaluate([lag], self.values)[0]) <= limits.LAG:
            raise InputError(f"A delay in a map must be from 0 to {limits.LAG} steps", "Give a number or a parameter")
        if abs(steps - round(steps)) > _WHOLE:
            raise InputError(f"A delay in a map must be a whole number of steps, not {steps:g}", "Round it")
        for _ in range(self._whole(lag)):
            if (key := tree.name or tree) not in self._earlier:
                self.remembered[name := f"<delay {len(self.remembered) + 1}>"] = tree
                self._earlier[key] = named(name)
            tree = self._earlier[key]
        return tree

    def _remedy_for_function(self, name: str, args: Sequence[Syntax]) -> str:
        if name in self.families:
            return f"Write an index in square brackets, as in {name}[1]"
        if product := as_product(name, {*self.trees, *self.definitions}):
            return f"To multiply, write {product}*(...)"
        if name.lower() in FOREIGN_FUNCTIONS:
            return FOREIGN_FUNCTIONS[name.lower()]
        near = nearest(name, [*self.functions, *BUILTINS, "sum"])
        is_element = len(args) == 1 and args[0].kind == "number" and args[0].name.isdigit()
        return _NO_VECTORS if is_element and not near.endswith("?") else near

    def _is_time(self, arg: Syntax, name: str, frame: _Frame) -> bool:
        """Whether the argument of a variable or definition holds the time."""
        return "t" in arg.names and self._expand(Syntax("name", "t"), frame).name == TIME and name not in self.values

    def _called_value(self, name: str, arg: Syntax, frame: _Frame) -> Expr:
        """`N(t)` is N, as papers write it. Anything else in the brackets is a delay or a product."""
        timed = self._is_time(arg, name, frame)
        if timed and arg.kind == "name":
            return self._expand(Syntax("name", name), frame)
        timed = timed and not names_in([self._expand(Syntax("name", name), frame)]) <= self.values.keys()
        if timed and (lag := _lag_in(arg)):
            return self._past(self._expand(Syntax("name", name), frame), self._expand(lag, frame))
        remedy = f"To multiply, write {name}*(...)" + f"; for an earlier value, {name}(t - 1)" * timed
        raise InputError(f"An operator is missing in '{name}(...)', as '{name}' is not a function", remedy)

    def _inline(self, name: str, args: Sequence[Expr], frame: _Frame) -> Expr:
        function = self.functions[name]
        _require_count(name, len(function.arguments), len(args))
        key = name, *args
        if key not in frame.done:
            inner = _Frame(dict(zip(function.arguments, args, strict=True)), self._root, frame.repeats)
            with placed(function.place):
                frame.done[key] = self._expand(function.body, inner)
        return frame.done[key]

    def _sum(self, args: Sequence[Syntax], frame: _Frame) -> Expr:
        if len(args) == 1 and args[0].kind == "name" and (family := self.spelling(args[0].name)) in self.families:
            self.reserve(args[0], len(self.families[family]))
            return total([self._named(member) for member in self.families[family]])
        if len(args) != 4 or args[1].kind != "name":
            raise InputError("A sum takes a term, its index and two ends", "Write it as sum(J[i], i, 1, n)")
        term, index = args[0], args[1].name
        first, last = (self._whole(self._expand(end, frame)) for end in args[2:])
        home = frame.of(term.names - {index})
        count = max(last + 1 - first, 0)
        self._reserve_sum(args, range(first, last + 1), home, frame)
        blocks = []
        while first <= last:
            length = 1 << (last + 1 - first).bit_length() - 1
            length = min(length, first & -first or length)
            blocks.append(self._block(term, index, first, length, home, count))
            first += length
        return total(blocks)

    def _reserve_sum(self, args: Sequence[Syntax], span: range, home: _Frame, frame: _Frame) -> None:
        """Only terms beyond those already made count. A span that moves with an index will go on growing."""
        made = home.spans.get(tuple(args), range(0))
        if span.stop <= span.start:
            return
        whole = home.spans[tuple(args)] = (
            range(min(span.start, made.start), max(span.stop, made.stop)) if made else span
        )
        added = whole.stop - whole.start - (made.stop - made.start)
        self.reserve(args[0], added, (frame if made else home).repeats, limits.FRAME_TERMS)

    def _block(self, term: Syntax, index: str, first: int, length: int, home: _Frame, count: int) -> Expr:
        """Sums are cut into aligned blocks of 2^k terms and share them, so n running totals cost n log n, not n²."""
        key = term, index, first, length
        if key not in home.done:
            if length == 1:
                home.done[key] = self._expand(term, _Frame({index: number(first)}, home, home.repeats * count))
            else:
                half = length // 2
                left, right = (self._block(term, index, start, half, home, count) for start in (first, first + half))
                home.done[key] = _combined("add", left, right)
        return home.done[key]


def _lag_in(time: Syntax) -> Syntax | None:
    """`a + b` for `t - a - b`."""
    if time.kind != "chain" or time.args[0].name != "t" or time.args[0].args or time.signs[0] != "-":
        return None
    signs = tuple({"+": "-", "-": "+"}[sign] for sign in time.signs[1:])
    return Syntax("chain", "", time.args[1:], signs) if signs else time.args[1]


def _combined(op: str, a: Expr, b: Expr) -> Expr:
    """As `apply`, with short cuts for the cases that a large model has by the hundred thousand."""
    if a.op != "num" != b.op:
        return Expr(op, (a, b))
    if a.op == b.op and op != "div":
        return number(OPERATIONS[op](a.value, b.value))
    return apply(op, a, b)


def _require_within_limit(terms: float) -> None:
    if terms > limits.TERMS:
        cause = f"Written out in full, the model passes the limit of {limits.TERMS:,} terms"
        raise InputError(cause, "Make it smaller, or name the parts that repeat under `definitions`")


def _require_count(name: str, wanted: int | None, given: int) -> None:
    if given != wanted and (wanted is not None or given < 2):
        count = "2 or more arguments" if wanted is None else f"{wanted} argument{'s' * (wanted != 1)}"
        remedy = FOREIGN_ARGUMENTS.get(name.lower(), "") if given == 2 else ""
        raise InputError(f"'{name}' takes {count}, not {given}", remedy or "Check its commas and brackets")
