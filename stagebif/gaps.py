"""What a solver could not settle, and the one place where that is put in words. Any gap makes a result incomplete."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from typing import TypeAlias

Place: TypeAlias = tuple[tuple[str, float], ...]
"""Parameters or variables with their values."""
_MOST_COMMUNITIES = 8


def place_of(names: Iterable[str], values: Iterable[float]) -> Place:
    """To the digits that are told, so that gaps which read alike are equal."""
    return tuple((name, float(f"{value:.6g}")) for name, value in zip(names, values, strict=True))


def told(place: Place) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in place)


class Reason(Enum):
    """Each value is its sentence. `of` and `within` name the community, and the numbers stand for a gap's `facts`."""

    # Equilibria
    CONTINUUM = (
        "There is a continuum of equilibria{within}: they are not isolated, so they cannot be listed or followed, and "
        "none is asymptotically stable. Adding the process that selects among them (births and deaths, "
        "self-limitation) removes it."
    )
    ENDLESS_EQUILIBRIA = (
        "Further starts kept finding further equilibria{within}, so there are more than are reported, perhaps "
        "infinitely many. Give the variables a min and a max."
    )
    TOO_MANY_COMMUNITIES = (
        "There are too many communities to try each. Tried were those of up to two species and, as far as {0} searches "
        "reach, those that add one species to a community with an equilibrium. --stable-only has no such limit."
    )
    ENDLESS_STABLE_STATES = (
        "Further histories of invasions and losses kept ending in further stable states, so there are likely more."
    )
    FALSE_STATES = "Computed states that do not solve the equations as written, and are left out: {0}."
    UNDECIDED = (
        "Whether some equilibria are stable could not be decided: the equations are not smooth there, or their rates "
        "are too far apart. They are listed as not stable; `simulate` from beside one to see."
    )
    UNCOUNTED_EIGENVALUES = (
        "At some equilibria the unstable eigenvalues could not be counted: there are more than {0}, or too many lie "
        "near the imaginary axis. There n_unstable is an estimate, and crossings may be missing. Up to {1} variables "
        "all are counted."
    )
    UNCOUNTED_ROOTS = (
        "At some equilibria the delays are so long, beside the model's fastest rates, that not every unstable root "
        "could be found. There n_unstable is a lower bound, and Hopf points may be missing."
    )
    UNRESOLVED_ROOTS = (
        "At some equilibria{within} the characteristic roots are too many or too fast to be resolved, or did not "
        "survive a finer mesh in age. There n_unstable is a lower bound, and Hopf points may be missing."
    )
    TOO_MANY_JUMPS = "More than {0} jumps may hold trajectories. States that rest on them are left out."
    HOLDING_JUMP = (
        "A jump in the equations may hold trajectories, as at {place}. Such states are left out. A steep smooth step, "
        "such as tanh, in the place of the jump shows them."
    )

    # Branches
    DEGENERATE_BRANCH = (
        "Some equilibria are degenerate all along the range (an eigenvalue stays 0 or infinite), so their branch "
        "cannot be followed and is left out. `equilibria` lists them; declaring `species` often removes the cause."
    )
    CONFINED = "There seems to be no end of equilibria, so only those with {0} are shown. Give a min and a max."
    TOO_MANY_BRANCHES = "There are too many branches to trace them all. Give the variables a min and a max."
    ENDLESS_BRANCHING = "Branches kept leading to further branches; not all were traced."
    UNSTARTED_BRANCH = "No branch could be started from some of the equilibria that were found."
    FAILED_AUDITS = (
        "Each of {0} audits found equilibria on no traced branch, so more branches are likely, perhaps infinitely "
        "many. Give the variables a min and a max."
    )
    LONE_BRANCH_POINT = (
        "No second branch{of} could be followed from the branch point at {place}. What begins there may be a "
        "continuum of equilibria, as on a ring or with a rotational symmetry."
    )
    BRANCH_TOO_RARE = "A branch{of} stops at {place}: a species becomes too rare to follow."
    BRANCH_TOO_LONG = "A branch{of} stops at {place}: it took too many steps."
    BRANCH_STALLED = "A branch{of} stops at {place}: no step beyond it converges."
    NATURAL_AT_FOLD = "A branch{of} stops at {place}: natural continuation cannot pass a fold. Use --method arclength."

    # Planes
    ENDLESS_CURVES = "Curves kept leading to further curves; not all were traced."
    UNFOLLOWED_CURVE = (
        "No {0} curve could be followed from {place}, although a diagram across the plane has such a point there."
    )
    STOPPED_CURVE = "The {0} curve {1} stops at {place}: {2}."
    MISSING_CURVE = (
        "The outcome at {place} differs from that at {0}, but no curve was found between them. The label of their "
        "region holds at the second."
    )
    MISSING_VALUES = (
        "At {0} places of the grid, such as {place}, the stable states that were found are not those of the region. "
        "They are left out of values.csv, and the picture bridges them."
    )

    # Simulation
    UNRESOLVED_COHORTS = (
        "From about {place} on, the finest mesh that can be afforded no longer confirms the cohorts to {0:g}. Errors "
        "add up along a cycle and grow in chaos, so the later rows show the kind of motion, but not its exact timing."
    )

    # Basins
    UNDECIDED_STARTS = (
        "{0:,} of {1:,} starts reached no attractor that could be told. They may drift very slowly, run along a "
        "heteroclinic loop, or leave the domain of the equations; `simulate` from one to see."
    )
    ENDLESS_ATTRACTORS = "Further starts kept ending in further places, as in a continuum of equilibria or of cycles."
    ROUGH_SHARES = "The shares are good only to about {0:.1g}."
    UNDECIDED_PUSHES = "Where some pushes lead could not be told, so a threshold may lie nearer than is reported."

    # Cycles
    UNCONTINUED_CYCLES = (
        "Simulation shows cycles at {0} = {1} that could not be continued. They may form a continuum, as around a "
        "neutral centre, or cross a jump in the equations."
    )
    FAMILY_BUDGET = "The work allowed for cycles ran out before up to {0} further families were followed."
    CYCLES_TOO_LARGE = (
        "The cycles of the Hopf point at {place} were not followed: their community has {0} variables, and the limit "
        "is {1}."
    )
    UNSTARTED_FAMILY = "No cycle could be found beside the {0} point at {place}."
    UNSTARTED_ORBIT = "No family could be followed from the cycle of {0} times the shortest period at {place}."
    UNRESOLVED_YEAR = (
        "One period takes more than {0:,} steps from the initial state, so seasonal solutions may be missing. Very "
        "fast oscillations, or a switch that chatters, can cause that."
    )
    FALSE_CYCLE = "The cycle found at {place} fails the check against the equations."
    FALSE_POINT = "The {0} point at {place} fails the check against the equations."
    STOPPED_FAMILY = "A family of cycles{of} stops at {place}, period {0:.6g}: {1}."
    LOOSE_FAMILY = "A family of cycles{of} ends at {place}, period {0:.6g}, on a solution that was not traced."
    SLICE_BUDGET = "The work allowed for cycles ran out. A smaller window may be finished."
    CYCLE_CURVE_BUDGET = "The work allowed ran out before all curves of cycles were traced."
    UNSTARTED_CYCLE_CURVE = "The {0} curve through {place} could not be started."
    MISSING_CYCLE_CURVE = (
        "Different cycles are stable within the region around {place}, but no curve was found between them. Its label "
        "holds in most of it."
    )
    UNSEEN_REGIONS = "Cycles were not followed into {0} small regions, which carry a neighbour's label."


@dataclass(frozen=True)
class Gap:
    reason: Reason
    place: Place = ()
    communities: tuple[str, ...] = ()
    """The name is empty in a model without species."""
    facts: tuple[object, ...] = ()
    along: Place = ()
    """In a plane, the parameter that is held on the line where it was met."""

    def __str__(self) -> str:
        names = sorted(set(self.communities) - {""})
        listed = ", ".join(names[:_MOST_COMMUNITIES])
        sentence = self.reason.value.format(
            *self.facts,
            place=told(self.place),
            of=f" of {listed}" if names else "",
            within=f" in the communit{'ies' if len(names) > 1 else 'y'} {listed}" if names else "",
        )
        return f"Along {told(self.along)}: {sentence}" if self.along else sentence


def sentences(gaps: Iterable[Gap]) -> list[str]:
    return [str(gap) for gap in gaps]
