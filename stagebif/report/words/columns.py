"""A result table's columns, as the screen shows them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from numpy.typing import NDArray

from stagebif.model.spec import Model
from stagebif.outcome import Table
from stagebif.outcome.facts import LineOptions, PlaneOptions
from stagebif.report.words.blocks import Column
from stagebif.report.words.phrases import figure

_WEB = 7  # species


def numbers(
    header: str, values: Iterable[float], write: Callable[[float], str] = figure, spare: bool = False
) -> Column:
    return Column(header, [write(value) for value in values], numeric=True, spare=spare)


def texts(cells: NDArray[Any]) -> list[str]:
    return [str(cell) for cell in cells.tolist()]


def is_web(model: Model) -> bool:
    """Whether there are too many communities to tell them apart by name or colour."""
    return len(model.species) >= _WEB


def variable_groups(model: Model) -> dict[str, list[str]]:
    """Each plain variable by itself, and each indexed one as the total of its members, or by species if several."""
    groups: dict[str, list[str]] = {}
    species = species_across_families(model)
    for variable in model.variables:
        header = species.get(variable.name) or (f"total {variable.family}" if variable.family else variable.name)
        groups.setdefault(header, []).append(variable.name)
    return groups


def species_across_families(model: Model) -> dict[str, str]:
    """The species of each member of an indexed variable that several species share. Its total would mix them."""
    owners: dict[str, set[str]] = {}
    stages = [(model.variables[stage], species.name) for species in model.species for stage in species.stages]
    for variable, name in stages:
        owners.setdefault(variable.family, set()).add(name)
    return {variable.name: name for variable, name in stages if variable.family and len(owners[variable.family]) > 1}


def state_columns(model: Model, table: Table) -> list[Column]:
    """The variables, which give way first on a narrow screen."""
    return [
        numbers(header, sum((table[name] for name in others), table[first]), spare=True)
        for header, (first, *others) in variable_groups(model).items()
    ]


def text_columns(headers: Sequence[str], rows: Sequence[Sequence[str]], numeric: Sequence[str] = ()) -> list[Column]:
    return [Column(header, [row[i] for row in rows], header in numeric) for i, header in enumerate(headers)]


def asked_pairs(options: LineOptions | PlaneOptions) -> list[tuple[str, str]]:
    """The species and the helper of each `--facilitation`."""
    pairs = [pair.split(":") for pair in options["facilitation"]]
    return [(species.strip(), helper.strip()) for species, helper in pairs]
