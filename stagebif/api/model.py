"""A model as Python users hold it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any, Literal

from numpy.typing import ArrayLike

from stagebif.analyses.catalogue import MODEL_OPTIONS
from stagebif.analyses.options import read_options
from stagebif.api.equations import compiled
from stagebif.arrays import Floats
from stagebif.model import loading, spec
from stagebif.report.words.blocks import as_html, as_text
from stagebif.report.words.description import description


class Model:
    """A system of equations with its parameter values. It never changes: each `with_` method returns a new one.

    Get one from `load_model` or `model_from_dict`.
    """

    def __init__(self, understood: spec.Model) -> None:
        self._spec = understood.original or understood

    @property
    def name(self) -> str:
        return self._spec.name

    @property
    def variables(self) -> Mapping[str, float]:
        """The initial value of each variable."""
        return MappingProxyType(dict(zip(self._spec.variable_names, self._spec.initial_state.tolist(), strict=True)))

    @property
    def parameters(self) -> Mapping[str, float]:
        """The value of each parameter."""
        return MappingProxyType({parameter.name: parameter.value for parameter in self._spec.parameters})

    @property
    def species(self) -> Mapping[str, tuple[str, ...]]:
        """The variables of each species."""
        names = self._spec.variable_names
        return MappingProxyType({each.name: tuple(names[i] for i in each.stages) for each in self._spec.species})

    def with_parameters(self, values: Mapping[str, ArrayLike] | None = None, /, **named: ArrayLike) -> Model:
        """As `--set`: `model.with_parameters(K=3)`, or `model.with_parameters({"lambda": 3})`.

        A formula such as `FA="FJ"` ties one parameter to others. An indexed one takes an array or a DataFrame.
        """
        return Model(loading.with_overrides(self._spec, parameters={**(values or {}), **named}))

    def with_initial(self, values: Mapping[str, float | str] | None = None, /, **named: float | str) -> Model:
        """As `--init`. A value may be an expression of the parameters."""
        return Model(loading.with_overrides(self._spec, initial={**(values or {}), **named}))

    def without(self, *species: str) -> Model:
        """As `--without`: these species are always absent, and out of the stability test."""
        return Model(loading.with_overrides(self._spec, without=species))

    @cached_property
    def rhs(self) -> Callable[[float, ArrayLike], Floats]:
        """dy/dt as `f(t, y)`, with y in the order of `variables`. The columns of a 2-D y are states, as in SciPy."""
        return compiled(self._spec, jacobian=False)

    @cached_property
    def jacobian(self) -> Callable[[float, ArrayLike], Floats]:
        """The exact derivative of `rhs` as `jac(t, y)`: row i holds the slopes of equation i."""
        return compiled(self._spec, jacobian=True)

    def convert(self, to: Literal["yaml", "latex", "sbml", "ode"]) -> str:
        """The text that `stagebif convert --to` writes."""
        from stagebif.model.export import exported

        return exported(self._spec, to)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self._spec.text, self._spec.file, self._spec.overrides)  # trees can be too deep to pickle

    def __repr__(self) -> str:
        sizes = f"{len(self._spec.variables)} variables, {len(self._spec.parameters)} parameters"
        return f"<stagebif.Model {self.name!r}: {sizes}>"

    def __str__(self) -> str:
        return as_text(description(self._spec))

    def _repr_html_(self) -> str:
        return as_html(description(self._spec))


def _rebuilt(text: str, file: str, overrides: spec.Overrides) -> Model:
    return Model(loading.read_model(text, file, overrides))


def load_model(
    source: str | Path,
    *,
    param_files: Sequence[str | Path] = (),
    parameters: Mapping[str, ArrayLike] | None = None,
    initial: Mapping[str, float | str] | None = None,
    without: Sequence[str] = (),
) -> Model:
    """Read a YAML, XPPAUT or SBML file, or a bundled model by its bare name. `parameters` win over `param_files`."""
    given = {"param_files": param_files, "parameters": parameters, "initial": initial, "without": without}
    return Model(loading.load_model(source, **read_options(MODEL_OPTIONS, given)))


def model_from_dict(data: Mapping[str, Any]) -> Model:
    """Build a model from the sections of a model file: `variables`, `parameters`, `equations` and so on."""
    return Model(loading.model_from_dict(data))
