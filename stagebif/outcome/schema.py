"""Every table of results: its file, its columns in order and their types. The pages in docs/ say what they mean.

A column or a table may be added. None may go or change its name, since users' programs read them.
"""

from stagebif.outcome.declaration import (
    ABSENT,
    DeclaredTable,
    Extremes,
    Maybe,
    Own,
    PerSpecies,
    UserParameters,
    UserStates,
)

# simulate


class TrajectoryTable(DeclaredTable, name="trajectory"):
    """With the parameters that events or noise change."""

    replicate: Maybe[int] = ABSENT
    t: Own[float]
    user: UserStates


class FinalTable(TrajectoryTable, name="final"):
    """The last row of each replicate."""


class InvasionTable(DeclaredTable, name="invasion"):
    species: Own[str]
    rate: Own[float]
    standard_error: Own[float]
    replicates: Own[int]
    from_: Own[float]
    to: Own[float]


# equilibria, and phase


class EquilibriumTable(DeclaredTable, name="equilibria"):
    id: Own[int]
    user: UserStates
    community: Own[str]
    stable: Own[bool]
    stable_within: Own[bool]
    n_unstable: Own[int]
    neutral: Own[bool]
    invasion: PerSpecies
    reachable: Maybe[bool] = ABSENT
    eigenvalue_real: Maybe[float] = ABSENT
    kind: Maybe[str] = ABSENT


class YearTable(DeclaredTable, name="year"):
    """Each seasonal solution through one period."""

    id: Own[int]
    t: Own[float]
    user: UserStates


class EigenvalueTable(DeclaredTable, name="eigenvalues"):
    id: Own[int]
    real: Own[float]
    imag: Own[float]
    invader: Own[str]


# continue


class BranchTable(DeclaredTable, name="branches"):
    branch: Own[int]
    user: UserStates
    community: Own[str]
    stable: Own[bool]
    stable_within: Own[bool]
    n_unstable: Own[int]
    neutral: Own[bool]
    invasion: PerSpecies
    eigenvalue_real: Own[float]
    eigenvalue_imag: Own[float]
    point: Own[str]
    reachable: Maybe[bool] = ABSENT


class PointTable(DeclaredTable, name="points"):
    """Of `diagram` too."""

    id: Own[int]
    type: Own[str]
    user: UserStates
    community: Own[str]
    invader: Own[str]
    branches: Own[str]
    period: Own[float]
    l1: Own[float]
    angle: Maybe[float] = ABSENT
    quantity: Maybe[str] = ABSENT
    value: Maybe[float] = ABSENT
    saddles: Maybe[float] = ABSENT


class CycleTable(DeclaredTable, name="cycles", option="cycles"):
    branch: Own[int]
    user: UserParameters
    period: Own[float]
    extremes: Extremes
    community: Own[str]
    stable: Own[bool]
    stable_within: Own[bool]
    invasion: PerSpecies
    multiplier_log10: Own[float]
    multiplier_angle: Own[float]
    multiplier_error: Own[float]
    point: Own[str]


class OrbitTable(DeclaredTable, name="orbits", option="orbits"):
    orbit: Own[int]
    branch: Own[int]
    stable: Own[bool]
    t: Own[float]
    user: UserStates


class ElasticityTable(DeclaredTable, name="elasticities", option="elasticities"):
    """Of `diagram` too."""

    id: Own[int]
    type: Own[str]
    of_: Own[str]
    parameter: Own[str]
    derivative: Own[float]
    elasticity: Own[float]


class MaximaTable(DeclaredTable, name="orbit_maxima", option="orbit_diagram"):
    user: UserParameters
    variable: Own[str]
    maximum: Own[float]


class LyapunovTable(DeclaredTable, name="lyapunov", option="orbit_diagram"):
    user: UserParameters
    exponent: Own[float]
    standard_error: Own[float]
    kind: Own[str]
    invasion: PerSpecies


class IntervalTable(DeclaredTable, name="intervals"):
    from_: Own[float]
    to: Own[float]
    stable: Own[str]
    cycles: Maybe[str] = ABSENT


class PersistenceTable(DeclaredTable, name="persistence"):
    species: Own[str]
    from_: Own[float]
    to: Own[float]
    needs: Own[str]


class FacilitationTable(DeclaredTable, name="facilitation"):
    species: Own[str]
    helper: Own[str]
    from_: Own[float]
    to: Own[float]
    stable: Own[bool]


# diagram


class CurveTable(DeclaredTable, name="curves"):
    curve: Own[int]
    type: Own[str]
    user: UserStates
    community: Own[str]
    invader: Own[str]
    period: Own[float]
    l1: Own[float]
    boundary: Own[bool]
    angle: Maybe[float] = ABSENT
    quantity: Maybe[str] = ABSENT
    value: Maybe[float] = ABSENT
    stable: Maybe[bool] = ABSENT
    saddles: Maybe[float] = ABSENT


class ValueTable(DeclaredTable, name="values"):
    """With a column for each quantity that was shown."""

    user: UserStates
    community: Own[str]
    state: Own[int]
    invasion: PerSpecies
    eigenvalue_real: Own[float]


class RegionTable(DeclaredTable, name="regions"):
    region: Own[int]
    stable: Own[str]
    cycles: Maybe[str] = ABSENT
    ring: Own[int]
    user: UserParameters


class ZoneTable(DeclaredTable, name="facilitation"):
    zone: Own[int]
    species: Own[str]
    helper: Own[str]
    stable: Own[bool]
    ring: Own[int]
    user: UserParameters


class ShareTable(DeclaredTable, name="shares"):
    region: Own[int]
    stable: Own[str]
    share: Own[float]
    cycles: Maybe[str] = ABSENT


# phase


class NullclineTable(DeclaredTable, name="nullclines"):
    curve: Own[int]
    variable: Own[str]
    user: UserStates


class InterceptTable(DeclaredTable, name="intercepts"):
    variable: Own[str]
    axis: Own[str]
    value: Own[float]
    formula: Own[str]


class FlowTable(DeclaredTable, name="flow"):
    user: UserStates
    x_rate: Own[float]
    y_rate: Own[float]


class SectorTable(FlowTable, name="sectors"):
    room: Own[float]


class PathTable(DeclaredTable, name="trajectories"):
    trajectory: Own[int]
    t: Own[float]
    user: UserStates


class SeparatrixTable(DeclaredTable, name="separatrices"):
    curve: Own[int]
    saddle: Own[int]
    manifold: Own[str]
    user: UserStates


class ClosedOrbitTable(DeclaredTable, name="closed_orbits"):
    curve: Own[int]
    stable: Own[bool]
    user: UserStates


# assembly


class TransitionTable(DeclaredTable, name="transitions"):
    from_: Own[int]
    to: Own[float]
    rate: Own[float]
    community: Own[str]
    action: Own[str]
    species: Own[str]
    result: Own[str]
    leads_to: Own[str]
    lost: Own[str]


class StateTable(DeclaredTable, name="states"):
    id: Own[int]
    community: Own[str]
    kind: Own[str]
    user: UserStates
    period: Own[float]
    stable: Own[bool]
    reachable: Own[bool]


# basins


class AttractorTable(DeclaredTable, name="attractors"):
    id: Own[int]
    kind: Own[str]
    community: Own[str]
    user: UserStates
    period: Own[float]
    share: Own[float]


class BasinTable(DeclaredTable, name="basins"):
    user: UserStates
    attractor: Own[int]
    width: Own[float]


class MotionTable(DeclaredTable, name="motion"):
    attractor: Own[int]
    t: Own[float]
    user: UserStates


class TippingTable(DeclaredTable, name="tipping", option="push"):
    id: Own[int]
    community: Own[str]
    user: UserStates
    push: Own[str]
    down: Own[float]
    up: Own[float]
    down_to: Own[str]
    up_to: Own[str]


# sweep


class DesignTable(DeclaredTable):
    """The parameter sets."""

    set: Own[int]
    changed: Maybe[str] = ABSENT
    factor: Maybe[float] = ABSENT
    user: UserParameters


class StackedTable(DesignTable):
    """What stands before a table's own columns in a sweep."""

    completeness: Own[str]


class SetTable(StackedTable, name="sets"):
    outcome: Own[str]
    reason: Own[str]


# run


class MeasureTable(DeclaredTable, name="measures"):
    measure: Own[str]
    group: Own[str]
    value: Own[float]
    text: Own[str]
    label: Own[str]
    claim: Own[str]
    claimed: Own[str]
    agrees: Own[str]
    remark: Own[str]
