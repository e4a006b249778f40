"""All equilibria at one parameter set."""

from __future__ import annotations

from functools import partial

import numpy as np

from stagebif.analyses.proving import complete_equilibria, with_proof
from stagebif.analyses.remarks import SLIDING, UNREACHABLE, sink_notes, sinks, size_notes, total_notes
from stagebif.analyses.state_columns import solution_columns, stability_columns
from stagebif.analyses.webs import pointing, require_without_unstable, shortcut
from stagebif.analyses.work import Work, at_once
from stagebif.arrays import Floats
from stagebif.gaps import Gap, Reason, sentences
from stagebif.kinds.choice import kind_of
from stagebif.model.spec import Model
from stagebif.numerics.roots import multiple
from stagebif.outcome import Completeness, EquilibriaOutcome, Outcome
from stagebif.outcome.declaration import by_name
from stagebif.outcome.facts import EquilibriaOptions, SearchDetails
from stagebif.outcome.schema import EigenvalueTable, EquilibriumTable
from stagebif.progress import Progress, cut_short, out_of_time, stages
from stagebif.steady.problem import SteadyProblem
from stagebif.steady.search import THOROUGH, Found, Search
from stagebif.steady.spectra import Spectra
from stagebif.steady.stable_search import StableSearch
from stagebif.steady.verification import Verification

_NEUTRAL = "A neutral equilibrium has an eigenvalue with real part 0 and none above; it is not called stable."
_CONTINUUM = "Of each continuum one point is listed: the one nearest to where the initial state leads."
_MOST_CALLS = 200  # of the integrator, to see where that is


def prepare(
    model: Model, *, prove: bool = False, prove_seconds: float = 60, stable_only: bool = False
) -> Work[EquilibriaOutcome]:
    require_without_unstable(prove=stable_only and prove)
    kind_of(model).check(model, {})
    return partial(run, model, prove, prove_seconds, stable_only)


equilibria = at_once(prepare)


@np.errstate(all="ignore")
def run(model: Model, prove: bool, prove_seconds: float, stable_only: bool, progress: Progress) -> EquilibriaOutcome:
    """Every equilibrium of every community, with its eigenvalues and the invasion rate of each absent species."""
    searching, proving = stages(pointing(progress, model, stable_only), 1, 3 * prove)
    searching("Searching for equilibria", 0)
    problem = kind_of(model).steady(model, {})
    faces, search, verification = (
        problem.faces,
        (StableSearch if stable_only else Search)(problem),
        Verification(problem),
    )
    found = verification.roots(search, _with_destination(search, search(model.values[None], THOROUGH)))
    searching("Searching for equilibria", 1)
    cut_short("the search for equilibria")
    proof = None
    if prove and not out_of_time("the proof"):
        found, proof = complete_equilibria(search, verification, found, prove_seconds, proving)
        cut_short("the proof")
    present = faces.declared(faces.present(found.setting))
    found = found[np.lexsort((*faces.states(found.u).T[::-1], *present.T, present.sum(axis=1)))]
    spectra = problem.spectra(found.u, found.setting)

    columns = stability_columns(faces, found.setting, spectra)
    degenerate = found.continuum | multiple(problem.equations, found.u, found.error, found.setting, faces.typical)
    columns["stable"] = columns["stable"] & ~degenerate
    columns["stable_within"] = columns["stable_within"] & ~degenerate
    columns["neutral"] = ~columns["stable"] & (columns["n_unstable"] == 0) & (~spectra.open | found.continuum)
    in_reach = problem.reachable(found.u, found.setting)
    table = EquilibriumTable(
        id=np.arange(1, len(found) + 1),
        user=solution_columns(problem, found.u, found.setting),
        **columns,
        reachable=in_reach,
        eigenvalue_real=problem.reported(spectra.rightmost, found.setting).real,
    )
    portraits = kind_of(model).portraits(problem, found.u, found.setting)
    tables = by_name(table, _eigenvalue_table(problem, found.setting, spectra), *portraits)

    gaps = [*search.gaps(found), *verification.gaps(), *problem.gaps(model.values[None])]
    gaps += [Gap(Reason.UNDECIDED)] * bool((spectra.undecided & ~found.continuum).any())
    remarks = {
        _CONTINUUM: found.continuum,
        _NEUTRAL: table.neutral,
        SLIDING: spectra.sliding,
        UNREACHABLE: table.stable & ~in_reach,
    }
    notes = [*total_notes(faces, model), *size_notes(problem, "Equilibria"), *sentences(gaps), *verification.notes()]
    notes += [*sink_notes(sinks(faces, len(found) > 0)), *(note for note, rows in remarks.items() if rows.any())]
    level: Completeness = "incomplete" if gaps else "searched"
    options, details = EquilibriaOptions(prove=prove), SearchDetails(verifier=verification.describe())
    if isinstance(search, StableSearch):
        options["stable_only"] = True
        notes.append(search.scope)
    notes += filter(None, [shortcut(model, stable_only)])
    return with_proof(Outcome("equilibria", model, options, tables, level, tuple(notes), details), proof)


def _with_destination(search: Search, found: Found) -> Found:
    """With the point of each continuum that is nearest to where the initial state leads."""
    if (
        not found.continuum.any()
        or search.problem.has_multipliers
        or "simulate" not in kind_of(search.faces.written).offers
    ):
        return found
    from stagebif.dynamics.flow import ROUGH
    from stagebif.dynamics.limit_set import settle

    model, continua = search.faces.written, found[found.continuum]
    limit = settle(kind_of(model).flow(model, ROUGH), model.initial_state, most_calls=_MOST_CALLS)
    if limit.kind == "equilibrium":
        search.home = limit.state.values
    starts = np.repeat(search.faces.unknowns(search.home[None])[0], len(continua), axis=0)
    return search.merged(found + search.solved(starts, continua.setting, continua.origin))


def _eigenvalue_table(problem: SteadyProblem, setting: Floats, spectra: Spectra) -> EigenvalueTable:
    model = problem.faces.written
    spectra = spectra.declared(len(model.species))
    values = problem.reported(np.hstack([spectra.within, *spectra.invaders]), setting)
    names = [""] * spectra.within.shape[1] + [
        species.name for species, block in zip(model.species, spectra.invaders, strict=True) for _ in block.T
    ]
    row, column = np.nonzero(~np.isnan(values))
    chosen = values[row, column]
    return EigenvalueTable(id=row + 1, real=chosen.real, imag=chosen.imag + 0.0, invader=np.array(names, str)[column])
