"""The `options` and `details` of each command, as run.json holds them. docs/results.md says what they mean."""

from collections.abc import Mapping
from typing import Any, NamedTuple, NotRequired, TypedDict


class CommonOptions(TypedDict, total=False):
    """Each is there only if it was given."""

    nonnegative: bool
    freeze_time: float
    max_seconds: float


class CommonDetails(TypedDict, total=False):
    summary: list[str]
    not_done: list[str]
    """What `--max-seconds` left."""


class SearchDetails(CommonDetails):
    """Of every search for equilibria, and all that `equilibria` has."""

    verifier: Mapping[str, int]
    proof: NotRequired[Mapping[str, Any]]
    sinks: NotRequired[list[str]]


class StableStates(TypedDict):
    """The community of each stable state in an interval or a region."""

    stable: list[str]
    unreachable: NotRequired[list[str]]
    cycles: NotRequired[list[str]]
    """If they were looked for."""


class SpeciesPair(TypedDict):
    species: str
    helper: str
    asked: bool


# simulate


class SimulationOptions(CommonOptions):
    t_end: float
    at: list[float]
    start_at: str | None
    events: list[str]
    noise: list[str]
    seed: int
    replicates: int
    invaders: list[str]
    ramp: NotRequired[str]


class FiredEvent(TypedDict):
    t: float
    text: str
    target: str
    repeated: bool


class EarlyStop(TypedDict):
    t: float
    reason: str


class SimulationDetails(CommonDetails):
    events: list[FiredEvent]
    stopped: EarlyStop | None
    branches: NotRequired[Mapping[str, Any]]
    """Beneath a ramp: the `options` and `details` that `continue` would have."""


# equilibria


class EquilibriaOptions(CommonOptions):
    prove: bool
    stable_only: NotRequired[bool]


# continue


class AxisOptions(CommonOptions):
    param: str
    range: list[float]
    log: bool


class QuantityOptions(TypedDict, total=False):
    extrema: list[str]
    levels: list[str]
    show: list[str]
    """Only if there was something to compute for it: on cycles, or over a plane."""


class LineOptions(AxisOptions, QuantityOptions):
    method: str
    cycles: bool
    prove: bool
    facilitation: list[str]
    elasticities: bool
    orbit_diagram: bool
    stable_only: NotRequired[bool]
    prove_seconds: NotRequired[float]
    doublings: NotRequired[int]
    orbits: NotRequired[list[float]]


FromTo = TypedDict("FromTo", {"from": float, "to": float})


class StableInterval(FromTo, StableStates):
    pass


class HelpedInterval(FromTo, SpeciesPair):
    stable: bool


class QuantityTrend(FromTo):
    quantity: str
    community: str
    branch: int
    way: str
    values: list[float]
    """At its two ends."""


class Gain(QuantityTrend):
    predators: list[str]
    """Empty if the parameter is the stage's own mortality, or that of another stage of its species."""


class Persistence(TypedDict):
    species: str
    spans: list[list[float]]
    needs: list[str]


class BranchEnds(TypedDict):
    branch: int
    start: str
    end: str


class LineDetails(SearchDetails):
    intervals: list[StableInterval]
    facilitation: list[HelpedInterval]
    persistence: list[Persistence]
    ends: list[BranchEnds]
    audit: Mapping[str, int]
    cycle_ends: NotRequired[list[BranchEnds]]
    trends: NotRequired[list[QuantityTrend]]
    gains: NotRequired[list[Gain]]
    orbit_summary: NotRequired[list[str]]


# diagram


class PlaneOptions(CommonOptions, QuantityOptions):
    x: str
    x_range: list[float]
    log_x: bool
    y: str
    y_range: list[float]
    log_y: bool
    cycles: bool
    facilitation: list[str]
    elasticities: bool
    stable_only: NotRequired[bool]


class CurveEnds(TypedDict):
    curve: int
    start: str
    end: str


class StableRegion(StableStates):
    region: int
    share: float


class HelpedShare(SpeciesPair):
    share: float


class PlaneDetails(SearchDetails):
    ends: list[CurveEnds]
    regions: list[StableRegion]
    facilitation: list[HelpedShare]
    audit: Mapping[str, int]
    cycle_gaps: NotRequired[list[str]]


# phase


class PhaseOptions(CommonOptions):
    x: str
    y: str
    x_range: list[float]
    y_range: list[float]
    starts: list[str]
    t_end: float | None
    marks: list[float]
    nullclines: list[str]
    arrows: str


class PhaseDetails(CommonDetails):
    projected: bool


# basins


class BasinOptions(CommonOptions):
    x: NotRequired[str]
    y: NotRequired[str]
    start_at: str | None
    push: list[str]


class StartRange(FromTo):
    variable: str
    log: bool


class BasinDetails(CommonDetails):
    ranges: list[StartRange]
    starts: int


# sweep


class SweepOptions(CommonOptions):
    vary: NotRequired[list[str]]
    latin: NotRequired[int]
    seed: NotRequired[int]
    sets: NotRequired[str]
    halve_double: NotRequired[bool]
    tables: NotRequired[list[str]]
    analysis: str
    analysis_options: Mapping[str, Any]
    """As given, without defaults."""


class ThresholdSpread(TypedDict):
    type: str
    community: str
    invader: str
    quantity: str
    place: list[int]
    """Which of how many such points it is, counted along the parameter."""
    sets: int
    quantiles: dict[str, float]


class SweepDetails(CommonDetails):
    thresholds: NotRequired[list[ThresholdSpread]]
    design: str
    varied: list[str]
    log: list[str]
    sets: int
    levels: dict[str, int]
    drawn: str | None
    """The table that the picture draws."""


class ParameterAxis(NamedTuple):
    name: str
    low: float
    high: float
    log: bool


def line_axis(options: AxisOptions) -> ParameterAxis:
    low, high = sorted(options["range"])
    return ParameterAxis(options["param"], low, high, bool(options["log"]))


def plane_axes(options: PlaneOptions) -> tuple[ParameterAxis, ParameterAxis]:
    return (
        line_axis({"param": options["x"], "range": options["x_range"], "log": options["log_x"]}),
        line_axis({"param": options["y"], "range": options["y_range"], "log": options["log_y"]}),
    )
