"""The complete diagram along one parameter."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from stagebif.analyses.branch_outcomes import outcomes_of
from stagebif.analyses.line_quantities import with_gains, with_quantities
from stagebif.analyses.quantity_options import quantity_options
from stagebif.analyses.webs import pointing, require_without_unstable, shortcut
from stagebif.analyses.work import Work, at_once
from stagebif.branches.axis import Axis, Slices, chosen_axis
from stagebif.branches.diagram import diagram_of
from stagebif.branches.finder import Branches
from stagebif.branches.stable import StableBranches
from stagebif.branches.system import BranchSystem
from stagebif.errors import InputError, suggest
from stagebif.kinds.choice import kind_of
from stagebif.model.quantities import read_questions
from stagebif.model.spec import Model
from stagebif.outcome import LineOutcome
from stagebif.outcome.facts import LineOptions
from stagebif.progress import Progress, cut_short, out_of_time, silent, stages, supervised
from stagebif.steady.dependence import Pair, asked_pairs

_METHODS = ("arclength", "natural")


def prepare(
    model: Model,
    param: str,
    *,
    range: Sequence[float] | None = None,
    log: bool | None = None,
    method: str = "arclength",
    cycles: bool = False,
    doublings: int = 2,
    orbits: Sequence[float] = (),
    orbit_diagram: bool = False,
    prove: bool = False,
    prove_seconds: float = 60,
    facilitation: Sequence[str] = (),
    elasticities: bool = False,
    extrema: Sequence[str] = (),
    levels: Sequence[str] = (),
    show: Sequence[str] = (),
    stable_only: bool = False,
) -> Work[LineOutcome]:
    if stable_only:
        require_without_unstable(prove=prove, facilitation=facilitation, cycles=cycles)
    axis, asked = chosen_axis(model, param, range, log), asked_pairs(model, facilitation)
    if method not in _METHODS:
        raise InputError(f"There is no method '{method}'", suggest(method, _METHODS))
    if cycles:
        _check_cycle_options(axis, doublings, orbits)
    kind_of(model).check(model, {axis.name: (axis.low, axis.high)})
    options = _options(axis, method, facilitation)
    options |= {"cycles": cycles, "prove": prove, "elasticities": elasticities, "orbit_diagram": orbit_diagram}
    if stable_only:
        options["stable_only"] = True
    if prove:
        options["prove_seconds"] = prove_seconds
    if cycles:
        options |= {"doublings": doublings, "orbits": list(orbits)}
    options.update(quantity_options(model, extrema, levels, show))
    return partial(run, model, axis, asked, options)


continuation = at_once(prepare)


def _check_cycle_options(axis: Axis, doublings: int, orbits: Sequence[float]) -> None:
    if doublings < 0:
        raise InputError(f"--doublings cannot be {doublings}", "Give 0 or more")
    for value in orbits:
        if not axis.low <= value <= axis.high:
            message = f"--orbit {value:g} is outside the range of {axis.name}, {axis.low:g} to {axis.high:g}"
            raise InputError(message, "Give a value in the range, or widen it with --range")


@np.errstate(all="ignore")
def run(model: Model, axis: Axis, asked: list[Pair], options: LineOptions, progress: Progress) -> LineOutcome:
    """Every branch of equilibria in the range, connected or not, with its stability and special points."""
    method, prove, cycles = options["method"], options["prove"], options["cycles"]
    elasticities, orbit_diagram = options["elasticities"], options["orbit_diagram"]
    tracing, proving, simulating, cycling = stages(progress, 1, 3 * prove, 5 * orbit_diagram, 5 * cycles)
    stable_only = options.get("stable_only", False)
    branches, proof = (
        _untraced([model], axis, method, stable_only).complete(pointing(tracing, model, stable_only)),
        None,
    )
    if prove and not out_of_time():
        from stagebif.analyses.proving import complete_branches, with_proof

        proof = complete_branches(branches, axis, options["prove_seconds"], proving)
    if not branches.whole:
        cut_short(f"the search for branches, and so what is stable along {axis.name}")
    if prove:
        cut_short("the proof")
    diagram = diagram_of(branches)
    (outcome,) = outcomes_of([model], branches, diagram, axis, asked, options)
    if scope := branches.search.scope if isinstance(branches, StableBranches) else shortcut(model, stable_only):
        outcome = replace(outcome, notes=(*outcome.notes, scope))
    if proof:
        outcome = with_proof(outcome, proof)
    if elasticities and not out_of_time("the elasticities"):
        from stagebif.analyses.elasticity import with_branch_elasticities

        outcome = with_branch_elasticities(outcome, branches, diagram, axis)
    if orbit_diagram and not out_of_time("the orbit diagram"):
        from stagebif.analyses.orbit_diagram import with_orbit_diagram

        outcome = with_orbit_diagram(outcome, simulating)
    if cycles and not out_of_time("the cycles"):
        outcome = kind_of(model).with_cycles(outcome, branches, axis, diagram, cycling)
    questions = read_questions(model, options.get("extrema", ()), options.get("levels", ()))
    if questions and not out_of_time("the extrema and levels"):
        (outcome,) = with_quantities([outcome], branches.system, diagram, axis, questions)
    return outcome if cut_short() else with_gains(outcome, branches.system, diagram, axis)


@np.errstate(all="ignore")
def continuations(
    models: Sequence[Model],
    param: str,
    *,
    range: Sequence[float] | None = None,
    log: bool | None = None,
    method: str = "arclength",
    facilitation: Sequence[str] = (),
    extrema: Sequence[str] = (),
    levels: Sequence[str] = (),
    progress: Progress = silent,
) -> list[LineOutcome]:
    """The same for models that differ only in parameter values, in shared lanes. They take the first one's range."""
    axis = chosen_axis(models[0], param, range, log)
    with supervised(progress) as supervisor:
        branches = _untraced(models, axis, method).complete(supervisor.report)
    asked, options = asked_pairs(models[0], facilitation), _options(axis, method, facilitation)
    options.update(quantity_options(models[0], extrema, levels, ()))
    diagram, questions = diagram_of(branches), read_questions(models[0], extrema, levels)
    outcomes = list(outcomes_of(models, branches, diagram, axis, asked, options))
    return list(with_quantities(outcomes, branches.system, diagram, axis, questions)) if questions else outcomes


def _untraced(models: Sequence[Model], axis: Axis, method: str, stable_only: bool = False) -> Branches:
    values = np.array([model.values for model in models])
    columns = zip(models[0].parameter_names, values.T, strict=True)
    differing = {name: (column.min(), column.max()) for name, column in columns if np.ptp(column)}
    problem = kind_of(models[0]).steady(models[0], differing | {axis.name: (axis.low, axis.high)})
    slices = Slices.of([axis] * len(models), values)
    return (StableBranches if stable_only else Branches)(
        BranchSystem(problem, [axis.index]), slices, natural=method == "natural"
    )


def _options(axis: Axis, method: str, facilitation: Sequence[str]) -> LineOptions:
    return {
        "param": axis.name, "range": [axis.low, axis.high], "log": axis.log, "method": method, "cycles": False,
        "prove": False, "facilitation": list(facilitation), "elasticities": False, "orbit_diagram": False,
    }  # fmt: skip
