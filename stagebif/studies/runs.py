"""The runs of a study: each a model with its changes, and one command with its options."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from stagebif.analyses.catalogue import ANALYSES, FORMATS, MODEL_OPTIONS, PICTURE_OPTIONS, Analysis, resolve
from stagebif.analyses.preparation import prepare
from stagebif.errors import InputError, suggest
from stagebif.model.document import Node, shortened
from stagebif.model.loading import load_model, with_overrides
from stagebif.model.spec import Model
from stagebif.outcome.declaration import DeclaredTable, Extremes
from stagebif.outcome.schema import CycleTable, SetTable, StackedTable
from stagebif.report.folder import is_plain_name
from stagebif.report.painter import checked_options
from stagebif.report.presentations import Presentation, presentation_of
from stagebif.studies.keys import beside, blaming, choice, fields, prose, values_of
from stagebif.sweeps.options import SWEEP_OPTIONS
from stagebif.sweeps.plan import SweepPlan, plan_sweep

_COMMANDS = (*ANALYSES, "sweep")


@dataclass(frozen=True)
class Run:
    name: str
    label: str
    """What a legend calls it."""
    model: Model
    analysis: Analysis
    options: Mapping[str, Any]
    sweep: SweepPlan | None
    """With one, `analysis` is done for each of its sets."""
    picture: Mapping[str, Any]
    formats: tuple[str, ...]
    """Of the picture in its own folder, which has none unless asked."""
    place: Node

    @property
    def command(self) -> str:
        return "sweep" if self.sweep else self.analysis.command

    @property
    def presentation(self) -> Presentation:
        return presentation_of(self.command)

    @property
    def tables(self) -> dict[str, type[DeclaredTable]]:
        """All that it may give, the main one first."""
        declared = presentation_of(self.analysis.command).declared
        if self.sweep:
            return {**{name: declared[name] for name in self.sweep.job.tables or declared}, SetTable.name: SetTable}
        return declared

    def columns(self, table: str) -> dict[str, type] | None:
        """Known before it starts, so that a misspelt one is refused then. None if a sweep may resize the model."""
        if self.sweep and any(one.structural for one in self.model.parameters):
            return None
        before = StackedTable.possible_columns(self.model) if self.sweep else {}
        shown = self.options.get("show", ()) if table == CycleTable.name else ()
        extremes = {header: float for text in shown for header in Extremes.headers(text.strip())}
        return self.tables[table].possible_columns(self.model) | before | extremes


@dataclass
class Models:
    """Gives each run its model. The study's changes come first, then the run's, then the reader's."""

    shared: Mapping[str, Node]
    """The study's own entries."""
    asked: Mapping[str, Any]
    """The reader's `--set`, by `NAME` or `RUN.NAME`."""
    used: set[str] = field(default_factory=set)
    _loaded: dict[tuple[str, ...], Model] = field(default_factory=dict)

    def of(self, run: str, found: Mapping[str, Node], place: Node) -> Model:
        if (source := found.get("model") or self.shared.get("model")) is None:
            raise place.error(f"The run '{run}' has no model", "Add `model: FILE` to it, or at the top of the study")
        first, then = values_of(MODEL_OPTIONS, self.shared, place), values_of(MODEL_OPTIONS, found, place)
        key = (beside(source), *first.get("param_files", ()), *then.get("param_files", ()))
        entries = [
            source,
            *(part[one.key] for part in (found, self.shared) for one in MODEL_OPTIONS if one.key in part),
        ]
        with blaming(source, entries):
            if key not in self._loaded:
                self._loaded[key] = load_model(key[0], param_files=key[1:])
        with blaming(place, entries[1:]):
            model = with_overrides(
                self._loaded[key],
                parameters=first.get("parameters", {}) | then.get("parameters", {}),
                initial=first.get("initial", {}) | then.get("initial", {}),
                without=first.get("without", ()) + then.get("without", ()),
            )
        settable = _settable(model)
        mine = {name: name.removeprefix(f"{run}.") for name in sorted(self.asked, key=lambda name: "." in name)}
        mine = {typed: name for typed, name in mine.items() if name in settable}
        self.used |= mine.keys()
        return with_overrides(model, parameters={name: self.asked[typed] for typed, name in mine.items()})

    def require_all_used(self, runs: Mapping[str, Run]) -> None:
        for name in self.asked.keys() - self.used:
            known = [f"{run.name}." * ("." in name) + one for run in runs.values() for one in _settable(run.model)]
            raise InputError(f"--set: No run has a parameter '{shortened(name)}'", suggest(name, dict.fromkeys(known)))


def _settable(model: Model) -> list[str]:
    quantities = [*model.parameters, *(one for one in model.definitions if one.settable)]
    return [name for one in quantities for name in (one.family, one.name) if name]


def read_runs(section: Node, models: Models) -> dict[str, Run]:
    runs: dict[str, Run] = {}
    for name, node in section.mapping().items():
        if not is_plain_name(name) or "." in name or len(name.encode()) > 80:
            raise node.error(f"'{shortened(name)}' cannot name a run's folder", "Use letters, digits, - and _")
        if twin := next((other for other in runs if other.casefold() == name.casefold()), None):
            raise node.error(f"On some systems '{name}' and '{twin}' would be one folder", "Rename one")
        runs[name] = _read_run(name, node, models)
    models.require_all_used(runs)
    return runs


def _command(node: Node, known: tuple[str, ...]) -> str:
    given = next((entry for key, entry in node.mapping().items() if key.lower() == "command"), None)
    if given is None:
        raise node.error(f"'{node.key}' has no command", f"Add `command:` with one of {', '.join(known)}")
    return choice(given, given.text().strip().lower(), known, "command")


def _read_run(name: str, node: Node, models: Models) -> Run:
    command = _command(node, _COMMANDS)
    own = ["command", "model", "label", *["analysis"] * (command == "sweep")]
    options = SWEEP_OPTIONS if command == "sweep" else ANALYSES[command].options
    found = fields(node, own, [*options, *MODEL_OPTIONS, *PICTURE_OPTIONS, FORMATS])
    model, given = models.of(name, found, node), values_of(options, found, node)
    picture, formats = values_of(PICTURE_OPTIONS, found, node), values_of([FORMATS], found, node).get("formats", ())
    with blaming(node, found.values()):
        plan = plan_sweep(model, *_swept(found, node), given, picture.get("show", ())) if command == "sweep" else None
        analysis, checked = (plan.analysis, plan.job.options) if plan else resolve(command, given, picture.get("show"))
        if plan:
            plan.check()
            model = plan.model
        else:
            ready = prepare(analysis, model, checked)
            model, checked = ready.model, ready.options
        if picture or formats:
            checked_options(model, picture, formats)
    return Run(name, prose(found.get("label")) or name, model, analysis, checked, plan, picture, formats, node)


def _swept(found: Mapping[str, Node], place: Node) -> tuple[str, dict[str, Any]]:
    if (node := found.get("analysis")) is None:
        raise place.error("A sweep needs an analysis", "Add one, as in `analysis: {command: continue, param: K}`")
    if isinstance(node.value, str):
        node = Node({"command": node}, node.file, node.line, node.key)
    command = _command(node, tuple(ANALYSES))
    options = ANALYSES[command].options
    return command, values_of(options, fields(node, ["command"], options), node)
