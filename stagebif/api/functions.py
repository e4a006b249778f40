"""One function for each analysis. Their keywords are the commands' flags: docs/commands.md explains them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeAlias

from stagebif.analyses.catalogue import resolve
from stagebif.analyses.preparation import prepare
from stagebif.api.model import Model, load_model
from stagebif.api.result import Result
from stagebif.errors import InputError
from stagebif.progress import Progress, silent

Source: TypeAlias = Model | str | Path
Range: TypeAlias = tuple[float, float]


def as_model(model: Source) -> Model:
    if isinstance(model, (str, Path)):
        model = load_model(model)
    if not isinstance(model, Model):
        raise InputError(f"A {type(model).__name__} is no model", "Give a file's name, or use model_from_dict")
    return model


def _call(command: str, arguments: Mapping[str, Any]) -> Result:
    options = dict(arguments)
    model, progress = options.pop("model"), options.pop("progress")
    analysis, checked = resolve(command, options)
    return Result(prepare(analysis, as_model(model)._spec, checked).run(progress))


def simulate(
    model: Source,
    t_end: float | None = None,
    *,
    at: Sequence[float] = (),
    start_at: str | int | None = None,
    ramp: str | None = None,
    events: Sequence[str] = (),
    noise: Sequence[str] = (),
    seed: int | None = None,
    replicates: int | None = None,
    invaders: Sequence[str] = (),
    nonnegative: bool = False,
    max_seconds: float | None = None,
    progress: Progress = silent,
) -> Result:
    """Follow the model through time. An event reads like `"10: A=0.5*A"`, `"every 5: K=2"` or `"when A > 1: A=0"`."""
    return _call("simulate", locals())


def equilibria(
    model: Source,
    *,
    stable_only: bool = False,
    prove: bool = False,
    prove_seconds: float | None = None,
    nonnegative: bool = False,
    freeze_time: float | None = None,
    max_seconds: float | None = None,
    progress: Progress = silent,
) -> Result:
    """Find every equilibrium, with its eigenvalues, stability and invasion rates."""
    return _call("equilibria", locals())


def continuation(
    model: Source,
    param: str,
    *,
    range: Range | None = None,
    log: bool | None = None,
    method: Literal["arclength", "natural"] = "arclength",
    stable_only: bool = False,
    extrema: Sequence[str] = (),
    levels: Sequence[str] = (),
    show: Sequence[str] = (),
    facilitation: Sequence[str] = (),
    cycles: bool = False,
    doublings: int | None = None,
    orbits: Sequence[float] = (),
    orbit_diagram: bool = False,
    elasticities: bool = False,
    prove: bool = False,
    prove_seconds: float | None = None,
    nonnegative: bool = False,
    freeze_time: float | None = None,
    max_seconds: float | None = None,
    progress: Progress = silent,
) -> Result:
    """Find every branch of equilibria in one parameter, and the special points on them.

    With `cycles`, the quantities in `show` get their least, most and mean on each cycle.
    """
    return _call("continue", locals())


def diagram(
    model: Source,
    x: str,
    y: str | None = None,
    *,
    x_range: Range | None = None,
    y_range: Range | None = None,
    log_x: bool | None = None,
    log_y: bool | None = None,
    stable_only: bool = False,
    extrema: Sequence[str] = (),
    levels: Sequence[str] = (),
    show: Sequence[str] = (),
    facilitation: Sequence[str] = (),
    cycles: bool = False,
    elasticities: bool = False,
    nonnegative: bool = False,
    freeze_time: float | None = None,
    max_seconds: float | None = None,
    progress: Progress = silent,
) -> Result:
    """Map the plane of two parameters: curves, points and labelled regions. Without `y` it is `continuation`.

    The quantities in `show` get their values at the stable states, in the table `values`.
    """
    return _call("diagram", locals())


def phase(
    model: Source,
    x: str | None = None,
    y: str | None = None,
    *,
    x_range: Range | None = None,
    y_range: Range | None = None,
    starts: Sequence[str] = (),
    t_end: float | None = None,
    marks: Sequence[float] = (),
    nullclines: Sequence[str] = (),
    arrows: Literal["flow", "sectors", "none"] = "flow",
    nonnegative: bool = False,
    freeze_time: float | None = None,
    max_seconds: float | None = None,
    progress: Progress = silent,
) -> Result:
    """Find nullclines, equilibria, separatrices and trajectories in the plane of two variables."""
    return _call("phase", locals())


def assembly(
    model: Source,
    *,
    nonnegative: bool = False,
    freeze_time: float | None = None,
    max_seconds: float | None = None,
    progress: Progress = silent,
) -> Result:
    """Find which species invades which community, which removals bring others down, and where each leads."""
    return _call("assembly", locals())


def basins(
    model: Source,
    x: str | None = None,
    y: str | None = None,
    *,
    x_range: Range | None = None,
    y_range: Range | None = None,
    log_x: bool = False,
    log_y: bool = False,
    start_at: str | int | None = None,
    push: Sequence[str] = (),
    nonnegative: bool = False,
    freeze_time: float | None = None,
    max_seconds: float | None = None,
    progress: Progress = silent,
) -> Result:
    """Find which start leads to which attractor, and by what factors each of `push` tips a stable equilibrium."""
    return _call("basins", locals())
