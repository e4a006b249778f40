"""A sweep as asked for, checked before any work starts."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from stagebif.analyses.adaptation import with_axes
from stagebif.analyses.catalogue import ANALYSES, SHARED_OPTIONS, Analysis, preparation_names, resolve
from stagebif.analyses.options import read_options
from stagebif.analyses.preparation import prepare
from stagebif.errors import InputError, suggest
from stagebif.model.loading import with_overrides
from stagebif.model.spec import Model
from stagebif.report.presentations import presentation_of
from stagebif.sweeps.design import Design, read_design
from stagebif.sweeps.options import SWEEP_OPTIONS
from stagebif.sweeps.stacking import Job

_CHECKED = 5  # sets, spread over the design


@dataclass(frozen=True)
class SweepPlan:
    model: Model
    analysis: Analysis
    design: Design
    job: Job
    asked: Mapping[str, Any]
    """The sweep's own options."""

    @property
    def key(self) -> str:
        """Differs whenever the rows could. Where the model's file lies and who does the work do not count."""
        digest = hashlib.sha256(repr({**vars(self.job), "file": ""}).encode(errors="replace"))
        for factor in self.design.factors:
            digest.update(np.column_stack(list(factor.values())).tobytes() + b"|")
        return digest.hexdigest()[:16]

    @property
    def axes(self) -> list[str]:
        """For the name of the folder."""
        kind = [] if self.design.kind == "grid" else [self.design.kind]
        named = [text.partition("=")[0].strip() for text in self.asked.get("vary", ())]
        named += [Path(self.asked["sets"]).stem] if "sets" in self.asked else []
        options = self.job.options
        return [*kind, *named, self.analysis.command, *self.analysis.axes(options), *preparation_names(options)]

    def check(self) -> None:
        """Refuse options that no set could take. A fault of some sets only is left for their rows."""
        count, faults = len(self.design), []
        sets = self.design.table(np.unique(np.linspace(0, count - 1, _CHECKED).astype(int)).tolist())
        for row in range(len(sets)):
            try:
                model = with_overrides(self.model, parameters={name: sets[name][row] for name in self.job.varied})
                prepare(self.analysis, model, self.job.options)
                return
            except InputError as fault:
                faults.append(fault)
        if len(sets) == count or len(set(map(str, faults))) == 1:
            raise faults[0]


def plan_sweep(
    model: Model, command: str, options: Mapping[str, Any], sweep: Mapping[str, Any], show: Sequence[str] = ()
) -> SweepPlan:
    """`options` are the analysis's and `sweep` are `SWEEP_OPTIONS`, both as `read_options` takes them."""
    columns = {"sets": sweep["sets"]} if hasattr(sweep.get("sets"), "items") else {}  # from Python, in place of a file
    asked = read_options(SWEEP_OPTIONS, {name: value for name, value in sweep.items() if name not in columns})
    handed_on = {option.name: asked.pop(option.name) for option in SHARED_OPTIONS if option.name in asked}
    if command in ANALYSES and ANALYSES[command].in_time and "freeze_time" in handed_on:
        raise InputError("A simulation cannot hold time still", "Leave out --freeze-time")
    analysis, checked = resolve(
        command, handed_on | {key: each for key, each in options.items() if each is not None}, show
    )
    model, checked = with_axes(analysis, model, checked)
    shape = {name: value for name, value in asked.items() if name not in ("tables", "scheduler")}
    design = read_design(model, [checked[key] for key in analysis.parameter_axes(checked)], **shape, **columns)
    model = with_overrides(model, parameters=design.added)
    model = replace(model, warnings=(*model.warnings, *design.warnings))
    tables, known = (
        tuple(name.removesuffix(".csv") for name in asked.get("tables", ())),
        presentation_of(analysis.command).declared,
    )
    for name in tables:
        if name not in known:
            raise InputError(f"--table: `{analysis.command}` has no table '{name}'", suggest(name, known))
    checked = dict(sorted(checked.items()))
    job = Job(model.text, model.file, model.overrides, analysis.command, checked, design.names, tables, tuple(show))
    return SweepPlan(model, analysis, design, job, asked)
