"""Every analysis and its options, in one table. The command line, studies and sweeps all read it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from stagebif.analyses.options import Option, read_options
from stagebif.errors import InputError, suggest


@dataclass(frozen=True)
class Analysis:
    command: str
    module: str
    """Within `stagebif.analyses`, imported when it is first needed. It has `prepare` and `run`."""
    help: str
    example: str
    options: tuple[Option, ...]

    in_time: bool = False
    """It follows time and events, which are taken out of the model for any other."""
    varies_parameters: bool = True
    """Its axes are parameters, not variables."""
    cost: int = 0
    """0 if it usually ends before a worker process has started. A study starts the dearest first."""
    sets_at_once: int = 1
    """Of a sweep: about a second's work."""
    shares_lanes: bool = False
    """A sweep may trace its sets together, by `continuations`."""
    computes_shown: str | None = None
    """If `--show` needs more than its usual tables: the option with which it does. `prepare` then takes `show`."""

    def axes(self, options: Mapping[str, Any]) -> tuple[str, ...]:
        """The names that the user put on the axes."""
        return tuple(options[option.name] for option in self.options if option.axis and options.get(option.name))

    def parameter_axes(self, options: Mapping[str, Any]) -> tuple[str, ...]:
        """The keywords, among those given, that put a parameter on an axis."""
        axes = (option.name for option in self.options if option.axis and self.varies_parameters)
        return tuple(name for name in axes if name in options)


MODEL_OPTIONS = (
    Option("param_files", "--param-file", "path", "FILE", "Read values from a YAML, CSV or xlsx file.", repeats=True),
    Option(
        "parameters",
        "--set",
        "setting",
        "NAME=VALUE",
        "Set a parameter, or tie it to others; wins over files.",
        repeats=True,
    ),
    Option("initial", "--init", "setting", "X=VALUE", "Set an initial value.", repeats=True),
    Option("without", "--without", "text", "SPECIES", "Leave a species out, of the stability test too.", repeats=True),
)
"""The keywords of `load_model`."""

_NONNEGATIVE = Option("nonnegative", "--nonnegative", "flag", "", "Give `min: 0` to every variable without a `min`.")
PREPARING_OPTIONS = (
    _NONNEGATIVE,
    Option("freeze_time", "--freeze-time", "number", "T", "Hold t at T, with the parameters as events have left them."),
)
"""They act on the model before an analysis starts, and are no keywords of its `prepare`."""

_MAX_SECONDS = Option("max_seconds", "--max-seconds", "positive", "S", "Stop then, and keep what was found.")
SHARED_OPTIONS = (*PREPARING_OPTIONS, _MAX_SECONDS)
"""Those that `preparation` sees to."""

PICTURE_OPTIONS = (
    Option(
        "show", "--show", "text", "EXPRESSION", "A panel for this, in place of one for each variable.", repeats=True
    ),
    Option("ylim", "--ylim", "limits", "NAME LO HI", "The limits of a panel's axis.", repeats=True),
    Option("log_show", "--log-show", "text", "NAME", "A logarithmic axis for this panel.", repeats=True),
    Option("size", "--size", "pair", "W H", "The picture's size in mm."),
    Option("dpi", "--dpi", "number", "DPI", "Dots per inch of a PNG."),
    Option("greyscale", "--greyscale", "flag", "", "Draw without colour."),
    Option("style", "--style", "path", "FILE.mplstyle", "A matplotlib style."),
    Option("data", "--data", "path", "FILE.csv", "Observations, laid over the panels whose names match.", repeats=True),
    Option("communities", "--community", "text", "COMMUNITY", "Draw only this community's equilibria.", repeats=True),
    Option("title", "--title", "text", "TEXT", "A title above the picture."),
    Option("all_curves", "--all-curves", "flag", "", "In a plane, draw the curves of unstable equilibria too."),
    Option("no_bars", "--no-bars", "flag", "", "Along one parameter, leave out the bars of what is stable."),
)
"""The fields of `PictureOptions`."""

WHOLE_FIGURE_OPTIONS = tuple(o for o in PICTURE_OPTIONS if o.name in ("size", "dpi", "greyscale", "style", "title"))
"""Those that a figure of several runs takes."""

FORMATS = Option(
    "formats", "--format", "choice", "", "The picture's format (png).", ("png", "pdf", "svg", "html"), repeats=True
)

_PROVE = Option("prove", "--prove", "flag", "", "Prove by interval arithmetic that nothing was missed.")
_PROVE_SECONDS = Option("prove_seconds", "--prove-seconds", "positive", "S", "The proof's time budget.", needs="prove")
_FACILITATION = Option(
    "facilitation", "--facilitation", "text", "P:Q", "Mark where P can live only beside Q.", repeats=True
)
_CYCLES = Option("cycles", "--cycles", "flag", "", "Follow the limit cycles too.")
_ELASTICITIES = Option("elasticities", "--elasticities", "flag", "", "How much each point depends on each parameter.")
_STABLE_ONLY = Option("stable_only", "--stable-only", "flag", "", "Look only for stable states: for many species.")
_QUANTITIES = (
    Option("extrema", "--extrema", "text", "QUANTITY", "Locate its maxima and minima (along x).", repeats=True),
    Option("levels", "--level", "text", '"QUANTITY = VALUE"', "Locate where it has this value.", repeats=True),
)
_START_AT = Option("start_at", "--start-at", "text", "COMMUNITY|ID", "Start at this equilibrium, or this community's.")
_X_RANGE = Option("x_range", "--x-range", "pair", "LO HI", "The range of x.")
_Y_RANGE = Option("y_range", "--y-range", "pair", "LO HI", "The range of y.")

_SIMULATE = Analysis(
    "simulate",
    "simulation",
    "Follow the model through time.",
    'model1.yaml --t-end 5000 --init PJ=0 --event "2000: PJ=0.01"',
    (
        Option("t_end", "--t-end", "number", "T", "When to stop."),
        Option("at", "--at", "number", "T", "Write a row at exactly this time.", repeats=True),
        _START_AT,
        Option("ramp", "--ramp", "text", '"P=A:B:C"', "Move a parameter steadily through these values over the run."),
        Option(
            "events",
            "--event",
            "text",
            '"WHEN: X=V"',
            'Set a variable, parameter or species. WHEN is a time, "every T" or "when CONDITION".',
            repeats=True,
        ),
        Option(
            "noise",
            "--noise",
            "text",
            '"every T: P=LAW"',
            "Redraw a parameter from normal(mean, sd), lognormal(mean, cv) or uniform(lo, hi).",
            repeats=True,
        ),
        Option("seed", "--seed", "count", "N", "The seed of the noise (0)."),
        Option("replicates", "--replicates", "count", "N", "How many runs, each with its own noise (1)."),
        Option("invaders", "--invader", "text", "SPECIES", "Keep it absent and measure its growth rate.", repeats=True),
        _NONNEGATIVE,
        _MAX_SECONDS,
    ),
    in_time=True,
    sets_at_once=8,
)
_EQUILIBRIA = Analysis(
    "equilibria",
    "equilibria",
    "Find every equilibrium, with its stability and who can invade it.",
    "model1.yaml --set dPA=2",
    (_STABLE_ONLY, _PROVE, _PROVE_SECONDS, *SHARED_OPTIONS),
    sets_at_once=64,
)
_CONTINUE = Analysis(
    "continue",
    "continuation",
    "Draw the complete diagram in one parameter.",
    "model1.yaml --param dPA",
    (
        Option(
            "param",
            "--param",
            "text",
            "P",
            "The parameter to vary, or a variable for the total that it sets.",
            axis=True,
            required=True,
        ),
        Option("range", "--range", "pair", "LO HI", "Its range, in place of the model's."),
        Option("log", "--log", "switch", "", "A logarithmic or linear axis, in place of the model's scale."),
        Option("method", "--method", "choice", "", "Natural continuation stops at folds.", ("arclength", "natural")),
        _STABLE_ONLY,
        *_QUANTITIES,
        _FACILITATION,
        _CYCLES,
        Option("doublings", "--doublings", "count", "N", "How many period doublings to follow.", needs="cycles"),
        Option("orbits", "--orbit", "number", "VALUE", "Write the cycles at this value.", repeats=True, needs="cycles"),
        Option("orbit_diagram", "--orbit-diagram", "flag", "", "Simulate along the range, to find chaos."),
        _ELASTICITIES,
        _PROVE,
        _PROVE_SECONDS,
        *SHARED_OPTIONS,
    ),
    cost=1,
    sets_at_once=128,
    shares_lanes=True,
    computes_shown="cycles",
)
_DIAGRAM = Analysis(
    "diagram",
    "plane",
    "Map a plane of two parameters, with every region labelled. With --x alone it is `continue`.",
    "model1.yaml --x dPJ --y dPA",
    (
        Option("x", "--x", "text", "P", "The parameter along the picture.", axis=True, required=True),
        _X_RANGE,
        Option("log_x", "--log-x", "switch", "", "A logarithmic or linear x axis, in place of the model's scale."),
        Option("y", "--y", "text", "Q", "The parameter up the picture.", axis=True),
        replace(_Y_RANGE, needs="y"),
        Option("log_y", "--log-y", "switch", "", "The same for y.", needs="y"),
        _STABLE_ONLY,
        *_QUANTITIES,
        _FACILITATION,
        _CYCLES,
        _ELASTICITIES,
        *SHARED_OPTIONS,
    ),
    cost=2,
    computes_shown="y",
)
_PHASE = Analysis(
    "phase",
    "phase",
    "Draw nullclines, flow, equilibria and separatrices in the plane of two variables.",
    "competition.yaml --x N1 --y N2",
    (
        Option("x", "--x", "text", "VAR", "The variable along the picture (the first).", axis=True),
        _X_RANGE,
        Option("y", "--y", "text", "VAR", "The variable up the picture (the second).", axis=True),
        _Y_RANGE,
        Option("starts", "--start", "text", '"X=V, Y=V"', "Start a trajectory here.", repeats=True),
        Option("t_end", "--t-end", "number", "T", "When the trajectories stop."),
        Option("marks", "--mark", "number", "T", "Mark this time on each trajectory.", repeats=True),
        Option("nullclines", "--nullcline", "text", "VAR", "Draw only this variable's nullclines.", repeats=True),
        Option("arrows", "--arrows", "choice", "", "How to show the flow.", ("flow", "sectors", "none")),
        *SHARED_OPTIONS,
    ),
    varies_parameters=False,
)
_ASSEMBLY = Analysis(
    "assembly",
    "assembly",
    "Find which species invades which community, and where that leads.",
    "fourstage.yaml",
    SHARED_OPTIONS,
    cost=1,
)
_BASINS = Analysis(
    "basins",
    "basins",
    "Map which start leads to which attractor, and find the pushes that tip a stable equilibrium.",
    "competition.yaml --x N1 --y N2 --set alpha=2 --set beta=2 --push N1",
    (
        Option("x", "--x", "text", "VAR", "The variable along the map. Without it, all variables vary.", axis=True),
        replace(_X_RANGE, needs="x"),
        Option("log_x", "--log-x", "flag", "", "Spread its starts by decades.", needs="x"),
        Option("y", "--y", "text", "VAR", "The variable up the map.", axis=True, needs="x"),
        replace(_Y_RANGE, needs="y"),
        Option("log_y", "--log-y", "flag", "", "The same for y.", needs="y"),
        replace(_START_AT, help="The other variables start at this equilibrium, or this community's.", needs="x"),
        Option(
            "push", "--push", "text", "NAME", "Multiply this variable or species until the state tips.", repeats=True
        ),
        *SHARED_OPTIONS,
    ),
    varies_parameters=False,
    cost=1,
)

ANALYSES = {
    analysis.command: analysis for analysis in (_SIMULATE, _EQUILIBRIA, _CONTINUE, _DIAGRAM, _PHASE, _ASSEMBLY, _BASINS)
}

_DIAGRAM_AS_CONTINUE = {"x": "param", "x_range": "range", "log_x": "log"}


def preparation_names(options: Mapping[str, Any]) -> list[str]:
    """For the name of a result folder, a word for each of `PREPARING_OPTIONS` given, and for --stable-only."""
    frozen = [f"t={options['freeze_time']:.15g}"] if "freeze_time" in options else []
    return frozen + [name for name in ("nonnegative", "stable_only") if options.get(name)]


def resolve(command: str, given: Mapping[str, Any], show: Any = ()) -> tuple[Analysis, dict[str, Any]]:
    """The analysis that a command stands for, and its checked keywords. `given` is as `read_options` takes it.

    What the picture is to `show` becomes one of them, if the analysis has to compute it.
    """
    if command not in ANALYSES:
        raise InputError(f"There is no analysis '{command}'", suggest(command, ANALYSES))
    analysis, given = ANALYSES[command], dict(given)
    shown = read_options(PICTURE_OPTIONS, {"show": given.pop("show", None) or show} if analysis.computes_shown else {})
    options = read_options(analysis.options, given)
    if command == "diagram" and "y" not in options:
        analysis, options = _CONTINUE, {_DIAGRAM_AS_CONTINUE.get(name, name): value for name, value in options.items()}
    return analysis, options | (shown if analysis.computes_shown in options else {})
