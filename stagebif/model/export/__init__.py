"""A model for a paper or another program, at the parameter values in force."""

from __future__ import annotations

from stagebif.errors import InputError, suggest
from stagebif.model.spec import Model, Overrides

ENDINGS = {"yaml": ".yaml", "latex": ".tex", "sbml": ".xml", "ode": ".ode"}


def exported(model: Model, to: str) -> str:
    from stagebif.model.export.latex import as_latex
    from stagebif.model.export.ode import as_ode
    from stagebif.model.export.sbml import as_sbml

    if to not in ENDINGS:
        raise InputError(f"There is no format '{to}'", suggest(to, ENDINGS))
    if to != "yaml" and model.populations:
        raise InputError(f"A model with `populations` cannot be written with --to {to}", "Choose yaml", model.file)
    if to in ("sbml", "ode") and (model.discrete or model.past):
        what = "A map" if model.discrete else "A model with delays"
        raise InputError(f"{what} cannot be written with --to {to}", "Choose latex or yaml", model.file)
    if to != "yaml":
        try:
            return {"latex": as_latex, "sbml": as_sbml, "ode": as_ode}[to](model)
        except InputError as fault:
            raise fault.at(model.file) from None
    if model.overrides != Overrides():
        raise InputError("YAML is written as it was read, without changes", "Leave them out, or choose another format")
    return model.text
