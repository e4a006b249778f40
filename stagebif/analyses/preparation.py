"""Any analysis of the catalogue, checked and ready to run, with the options that all of them share."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from stagebif.analyses.adaptation import adapt
from stagebif.analyses.catalogue import SHARED_OPTIONS, Analysis
from stagebif.analyses.work import Work
from stagebif.kinds.choice import kind_of
from stagebif.model.spec import Model
from stagebif.outcome import CommonOutcome, Outcome
from stagebif.outcome.facts import CommonDetails
from stagebif.progress import Progress, silent, supervised

_SHARED = tuple(option.name for option in SHARED_OPTIONS)


@dataclass(frozen=True)
class Prepared:
    model: Model
    """The one that the analysis works on."""
    options: dict[str, Any]
    """With the name of a parameter on each axis."""
    notes: tuple[str, ...]
    work: Work[Outcome]

    def run(self, progress: Progress = silent) -> Outcome:
        """The time limit starts here: half of a protocol of events, for `--freeze-time`, would be another model."""
        with supervised(progress, self.options.get("max_seconds", math.inf)) as supervisor:
            outcome = self.work(supervisor.report)
        shared = {name: self.options[name] for name in _SHARED if name in self.options}
        outcome = replace(outcome, options={**outcome.options, **shared}, notes=(*self.notes, *outcome.notes))
        return _cut_short(outcome, supervisor.undone) if supervisor.expired else outcome


def prepare(analysis: Analysis, model: Model, options: Mapping[str, Any]) -> Prepared:
    """Refuse all that can be refused without doing the work. `options` are as `resolve` returns them."""
    flags = [option.flag for option in analysis.options if options.get(option.name)]
    model, options, notes = adapt(analysis, model, options)
    kind_of(model).require(model, [analysis.command, *flags])
    own = {name: value for name, value in options.items() if name not in _SHARED}
    return Prepared(model, options, notes, import_module(f"stagebif.analyses.{analysis.module}").prepare(model, **own))


def _cut_short(outcome: CommonOutcome, undone: list[str]) -> CommonOutcome:
    note = (
        f"The time allowed by --max-seconds, {outcome.options['max_seconds']:g} s, ran out. What was found until then "
        f"is kept. Not done: {'; '.join(undone)}."
    )
    details: CommonDetails = {**outcome.details, "not_done": undone}
    return replace(outcome, completeness="incomplete", notes=(*outcome.notes, note), details=details)
