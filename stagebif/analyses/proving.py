"""`--prove`: set a search against the intervals, add what it missed, and say what was shown."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from stagebif.arrays import Floats
from stagebif.branches.axis import Axis
from stagebif.branches.finder import Branches
from stagebif.numerics.track import End
from stagebif.outcome import Completeness, OutcomeT
from stagebif.outcome.facts import SearchDetails
from stagebif.progress import Progress, out_of_time
from stagebif.proof.comparing import judge_branches, judge_equilibria, prove_branches, prove_equilibria
from stagebif.proof.verdict import Proof
from stagebif.steady.search import Found, Search
from stagebif.steady.verification import Verification

_SEEDS, _ROUNDS = 32, 8  # missed points traced from at once, and how often; most lie on the same few branches
_NEARBY = 1e-6  # of the size that the tracer counts as infinite: the part of a branch that the box is fitted to


def complete_equilibria(
    search: Search, verification: Verification, found: Found, seconds: float, progress: Progress
) -> tuple[Found, Proof]:
    """The equilibria at the model's parameter values, with any that only the proof found."""
    faces = search.faces
    proof = prove_equilibria(faces.model, faces.states(found.u), seconds=seconds, progress=progress)
    if not _can_add(proof):
        return found, proof
    u, present = faces.unknowns(proof.missed)
    new = search.solved(u, faces.settings(faces.model.values, present), np.zeros(len(u), int))
    found = search.merged(found + verification.roots(search, new))
    again = judge_equilibria(proof.enclosure, faces.states(found.u))
    return found, replace(again, added=max(len(proof.missed) - len(again.missed), 0))


def complete_branches(branches: Branches, axis: Axis, seconds: float, progress: Progress) -> Proof:
    """Prove that the branches are all there are, after tracing any that only the proof found."""
    deadline, before = time.monotonic() + seconds, len(branches.track.firsts)
    proof = _prove_branches(branches, axis, seconds, progress)
    for _ in range(_ROUNDS):
        if not _can_add(proof):
            break
        count, seeds = len(branches.track.firsts), slice(None, None, 1 + len(proof.missed) // _SEEDS)
        branches.add(proof.missed[seeds], proof.missed_at[seeds])
        if len(branches.track.firsts) == count:
            break
        if proof.enclosure.region.states.holds(_far_ends(branches)).all(axis=1).any():  # the box must shrink
            proof = _prove_branches(branches, axis, max(deadline - time.monotonic(), 0), progress)
        else:
            proof = judge_branches(proof.enclosure, branches.holds, _listed(branches))
    enclosure = replace(proof.enclosure, budget=seconds)
    return replace(proof, enclosure=enclosure, added=len(branches.track.firsts) - before)


def _prove_branches(branches: Branches, axis: Axis, seconds: float, progress: Progress) -> Proof:
    track, faces = branches.track, branches.system.faces
    nearby = track.z[branches.system.blow_up_ratio(track.z, track.context) < _NEARBY]
    return prove_branches(
        faces.model,
        axis.name,
        (axis.low, axis.high),
        branches.holds,
        sizes=faces.states(nearby[:, :-1]),
        listed=_listed(branches),
        far_ends=_far_ends(branches),
        seconds=seconds,
        progress=progress,
    )


def _listed(branches: Branches) -> Floats:
    z = branches.track.z
    return np.column_stack([branches.system.faces.states(z[:, :-1]), z[:, -1]])


def _far_ends(branches: Branches) -> Floats:
    return branches.system.faces.states(branches.track.z[branches.track.end == End.INFINITY, :-1])


def _can_add(proof: Proof) -> bool:
    return len(proof.missed) > 0 and not proof.enclosure.overflowed and not out_of_time()


def with_proof(outcome: OutcomeT, proof: Proof | None) -> OutcomeT:
    """The outcome with the proof's level, words and details. A result with a gap of its own stays incomplete."""
    if proof is None:
        return outcome
    before: SearchDetails = outcome.details
    proof = replace(proof, mended=before["verifier"]["mended"] + before["verifier"]["left_out"])
    level: Completeness = "incomplete" if outcome.completeness == "incomplete" or len(proof.missed) else proof.level
    details: SearchDetails = {**before, "proof": proof.describe()}
    return replace(outcome, completeness=level, notes=(*outcome.notes, *proof.sentences()), details=details)
