"""Which parameter sets a sweep visits: a grid, a Latin hypercube, the rows of a table, or halves and doubles."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stagebif.analyses.instructions import read_law
from stagebif.arrays import Floats
from stagebif.dynamics.noise import Law
from stagebif.errors import InputError
from stagebif.model.document import Node, shortened
from stagebif.model.doubts import doubt_in_list
from stagebif.model.expression import evaluate
from stagebif.model.functions import builtin_named
from stagebif.model.initial_parameters import initial_parameter, is_variable, with_initial_parameters
from stagebif.model.loading import with_overrides
from stagebif.model.matrices import as_array
from stagebif.model.parameter_tables import read_parameter_sets
from stagebif.model.sections import number_at
from stagebif.model.spec import Model, Parameter
from stagebif.outcome.schema import DesignTable

MOST_SETS = 1_000_000
_DEFAULT_COUNT = 11
_FORMS = 'Write "P=LO:HI:N", "P=LO:HI:N:log" or "P=A,B,C"'


@dataclass(frozen=True)
class Design:
    """The product of its factors, of which the last changes fastest. A grid has a factor for each parameter."""

    kind: str
    """`grid`, `latin`, `sets` or `halve_double`."""
    factors: tuple[dict[str, Floats], ...]
    logs: tuple[str, ...] = ()
    """The parameters that are spaced by ratios."""
    changes: tuple[tuple[str, float], ...] = ()
    """For each row of the last factor, the parameter that is halved or doubled, and by what it is multiplied."""
    added: Mapping[str, float] = field(default_factory=dict)
    """The parameters `X_initial` that the model must be given, with their present values."""
    warnings: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for factor in self.factors for name in factor)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(next(iter(factor.values()))) for factor in self.factors)

    def __len__(self) -> int:
        return math.prod(self.shape)

    def table(self, sets: Sequence[int]) -> DesignTable:
        """These sets, counted from 0, with the columns that every stacked table begins with."""
        places = np.unravel_index(np.asarray(sets), self.shape)
        values = {n: cells[at] for factor, at in zip(self.factors, places, strict=True) for n, cells in factor.items()}
        changed = factor = None
        if self.changes:
            changed, factor = (np.array(part)[places[-1]] for part in zip(*self.changes, strict=True))
        return DesignTable(set=np.asarray(sets) + 1, changed=changed, factor=factor, user=values)


@dataclass(frozen=True)
class _Varied:
    """One `--vary`: a list, a range, a law, or the name alone."""

    parameter: Parameter
    listed: tuple[float, ...] = ()
    ends: tuple[float, float] | None = None
    count: int | None = None
    log: bool = False
    law: Law | None = None
    warnings: tuple[str, ...] = ()

    @property
    def bare(self) -> bool:
        return not self.listed and self.ends is None and self.law is None

    def at(self, shares: Floats) -> Floats:
        """The values at these shares of the range, list or law."""
        if self.law:
            values = self.law.quantiles(shares)
            return np.round(values) if self.parameter.structural else values
        if self.listed:
            return np.array(self.listed)[(shares * len(self.listed)).astype(int)]
        name, ends = self.parameter.name, self.ends or self.parameter.range
        if ends is None:
            raise InputError(f"--vary {name}: The model gives it no range", _FORMS)
        if self.log and min(ends) <= 0:
            raise InputError(f"--vary {name}: Log spacing cannot reach {min(ends):g}", "Give a range above 0")
        low, high = ends
        values = low ** (1 - shares) * high**shares if self.log else (1 - shares) * low + shares * high
        if self.parameter.structural:
            return np.round(values)
        return np.array([float(f"{value:.15g}") for value in values.tolist()])  # 0.3, not 0.30000000000000004

    def grid(self) -> Floats:
        if self.law:
            raise InputError(
                f"--vary {self.parameter.name}: A distribution makes no grid", "Draw from it with --latin N"
            )
        values = self.listed or self.at(np.linspace(0, 1, self.count or _DEFAULT_COUNT)).tolist()
        return np.array(list(dict.fromkeys(values)))


def read_design(
    model: Model,
    axes: Sequence[str] = (),
    *,
    vary: Sequence[str] = (),
    latin: int | None = None,
    seed: int = 0,
    halve_double: bool = False,
    sets: Any = None,
) -> Design:
    """`axes` are the parameters that the analysis itself varies. `sets` is a file, or a mapping of columns."""
    varied = [_read_vary(model, text) for text in vary]
    rows = {} if sets is None else _read_sets(model, sets)
    names = [*(one.parameter.name for one in varied), *rows]
    for name in names:
        if names.count(name) > 1:
            raise InputError(
                f"--vary and --sets both name {name}" if name in rows else f"--vary names {name} twice", "Keep one"
            )
        if name in axes:
            raise InputError(
                f"{'--sets' if name in rows else '--vary'} {name}: The analysis already has it on an axis",
                "Vary another parameter",
            )
    free = [one for one in model.parameters if one.name not in (*axes, *names) and not one.structural]
    if latin is not None and halve_double:
        raise InputError("--latin and --halve-double are two different sweeps", "Keep one")
    if rows and (latin is not None or halve_double):
        raise InputError(
            f"--sets and {'--halve-double' if halve_double else '--latin'} are two different sweeps", "Keep one"
        )
    if rows:
        design = Design("sets", (*({one.parameter.name: one.grid()} for one in varied), rows), _logs(varied))
    elif latin is not None:
        varied = varied or [_Varied(one, log=one.log) for one in free if one.range]
        design = _hypercube(varied, latin, seed)
    elif halve_double:
        chosen = [one.parameter for one in varied if one.bare] or [one for one in free if one.value]
        design = _halved_and_doubled([one for one in varied if not one.bare], chosen)
    elif varied:
        design = Design("grid", tuple({one.parameter.name: one.grid()} for one in varied), _logs(varied))
    else:
        raise InputError("Nothing is varied", 'Add --vary "P=LO:HI:N", --latin N, --sets FILE or --halve-double')
    _require_few(math.prod(design.shape))  # len() overflows on a huge grid
    extended = with_initial_parameters(model, names)
    added = {one.name: one.value for one in extended.parameters[len(model.parameters) :]}
    return replace(design, added=added, warnings=tuple(warning for one in varied for warning in one.warnings))


def _read_sets(model: Model, sets: Any) -> dict[str, Floats]:
    file, line = "", None
    if isinstance(sets, str):
        settable = (*model.parameters, *model.variables, *(one for one in model.definitions if one.settable))
        file, (line, sets) = sets, read_parameter_sets(sets, dict.fromkeys(one.family or one.name for one in settable))
    try:
        columns = {_parameter(model, str(name)).name: as_array(name, values) for name, values in sets.items()}
    except InputError as fault:
        raise InputError(fault.cause, fault.remedy, file, line) from None
    shapes = {column.shape for column in columns.values()}
    if len(shapes) != 1 or not all(one.ndim == 1 and len(one) and np.isfinite(one).all() for one in columns.values()):
        raise InputError("sets: A value is missing", "Give each parameter one finite number for each set")
    return columns


def _logs(varied: Sequence[_Varied]) -> tuple[str, ...]:
    return tuple(one.parameter.name for one in varied if one.log)


def _require_few(count: float) -> None:
    if count > MOST_SETS:
        raise InputError(
            f"The sweep has {count:,.0f} sets, past the limit of {MOST_SETS:,}", "Sample it with --latin N"
        )


def _hypercube(varied: Sequence[_Varied], count: int, seed: int) -> Design:
    if not count:
        raise InputError("--latin: A hypercube needs at least one set")
    if not varied:
        raise InputError("--latin: No parameter has a range", 'Add --vary "P=LO:HI"')
    _require_few(count)
    random = np.random.default_rng(seed)
    columns = {one.parameter.name: one.at((random.permutation(count) + random.random(count)) / count) for one in varied}
    return Design("latin", (columns,), _logs(varied))


def _halved_and_doubled(crossed: Sequence[_Varied], chosen: Sequence[Parameter]) -> Design:
    if not chosen:
        raise InputError("--halve-double: The model has no other parameter that differs from 0")
    changes = (("", 1.0), *((one.name, factor) for one in chosen for factor in (0.5, 2.0)))
    columns = {}
    for one in chosen:
        values = one.value * np.array([factor if name == one.name else 1 for name, factor in changes])
        columns[one.name] = np.ceil(values) if one.structural else values
    grid = ({one.parameter.name: one.grid()} for one in crossed)
    return Design("halve_double", (*grid, columns), _logs(crossed), changes)


def _read_vary(model: Model, text: str) -> _Varied:
    name, equals, rest = (part.strip() for part in text.partition("="))
    parameter = _parameter(model, name)
    if (call := re.match(r"([^\W\d]\w*)\s*\(", rest)) and not builtin_named(call[1]):
        try:
            return _Varied(parameter, law=read_law(model, rest))
        except InputError as fault:
            raise InputError(f"--vary {shortened(text)}: {fault.cause}", fault.remedy) from None
    try:
        if not equals:
            return _Varied(parameter, log=parameter.log)
        if ":" not in rest:
            items = rest.strip("[]").rstrip(", ").split(",")
            values = tuple(map(_number, items))
            doubts = (doubt_in_list(name, item, value) for item, value in zip(items, values, strict=True))
            return _Varied(parameter, listed=values, warnings=tuple(filter(None, doubts)))
        parts = [part.strip() for part in rest.split(":")]
        spacing = parts.pop().lower() if parts[-1].lower() in ("log", "lin", "linear") else ""
        if len(parts) not in (2, 3):
            raise InputError("A range has two ends and a count")
        low, high, *counts = map(_number, parts)
        if low == high:
            raise InputError("The range is empty")
        if counts and not (counts[0].is_integer() and counts[0] >= 2):
            raise InputError(f"The third number counts the values, and cannot be {counts[0]:g}")
        _require_few(max(counts, default=0))
        return _Varied(parameter, ends=(low, high), count=int(counts[0]) if counts else None, log=spacing == "log")
    except InputError as fault:
        raise InputError(f"--vary {shortened(text)}: {fault.cause}", _FORMS) from None


def _number(text: str) -> float:
    return number_at(Node(text.strip()))


def _parameter(model: Model, name: str) -> Parameter:
    """Whatever `--set` can set: also a whole indexed parameter, or one that is a formula of others.

    A variable stands for its initial value.
    """
    if is_variable(model, name):
        return initial_parameter(model, name)
    model = with_initial_parameters(model, [name])
    if any(one.family == name != "" for one in model.parameters):
        return Parameter(name=name, value=next(one.value for one in model.parameters if one.family == name))
    if any(one.settable and one.name == name for one in model.definitions):
        model = with_overrides(model, parameters={name: _formula_value(model, name)})
    return model.parameters[model.parameter_index(name)]


def _formula_value(model: Model, name: str) -> float:
    formula = next(one.expression for one in model.definitions if one.name == name)
    return evaluate([formula], model.parameter_values)[0]
