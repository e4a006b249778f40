"""The notes and gaps that every analysis of equilibria shares."""

from __future__ import annotations

from stagebif.model.derivatives import LARGE
from stagebif.model.expression import names_in
from stagebif.model.spec import Model
from stagebif.steady.faces import Faces
from stagebif.steady.problem import SteadyProblem

SLIDING = (
    "Some equilibria rest on a jump of the equations, towards which both sides push. They are Filippov's sliding "
    "states, and their stability is that of the motion along the jump."
)
UNREACHABLE = (
    "A pole of the equations, or a plane that no trajectory crosses, cuts some stable equilibria off from the initial "
    "state. They have `reachable` false. To leave them out, give the variables a min and a max, or use --nonnegative."
)


def size_notes(problem: SteadyProblem, sought: str) -> list[str]:
    """What is done differently for a large model."""
    if (count := len(problem.faces.model.variables)) < LARGE:
        return []
    return [
        f"{sought} are sought, among {count:,} variables, only from the initial state, from where it settles, and from "
        "starts that are level along each indexed variable. A patterned state that none of these leads to is missed; "
        "to reach one, give it as the initial state.",
        *problem.notes,
    ]


def total_notes(faces: Faces, model: Model) -> list[str]:
    totals = [each.describe(model) for each in faces.totals]
    if not totals:
        return []
    more = f"; and {len(totals) - 8} more" if len(totals) > 8 else ""
    return [f"Conserved, and so fixed by the initial state: {'; '.join(totals[:8])}{more}."]


def sinks(faces: Faces, any_found: bool) -> list[str]:
    """The variables that act on nothing, not even themselves. A total fixes one, if the model comes to rest at all."""
    model = faces.written
    acting = names_in([*model.equations, *(change.value for event in model.events for change in event.changes)])
    fixed = {index for each in faces.totals for index in each.weights if any_found or len(each.weights) == 1}
    names = model.variable_names[: model.unstructured]
    return [name for index, name in enumerate(names) if name not in acting and index not in fixed]


def sink_notes(names: list[str]) -> list[str]:
    if not names:
        return []
    listed, one = ", ".join(names[:8]) + " and others" * (len(names) > 8), len(names) == 1
    return [
        f"{listed} act{'s' * one} on nothing, so the model rests only where {'its' if one else 'their'} flow stops, "
        "whatever the other variables do. To see their equilibria, take "
        f"{listed} out of the variables and equations (in SBML, make {'it' if one else 'each'} a boundary species)."
    ]
