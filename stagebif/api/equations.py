"""A model's right-hand side and Jacobian as plain functions of (t, y), as `scipy.integrate.solve_ivp` takes them."""

from __future__ import annotations

import threading
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from stagebif.arrays import Floats
from stagebif.errors import InputError
from stagebif.model.spec import Model


def compiled(model: Model, jacobian: bool) -> Callable[[float, ArrayLike], Floats]:
    import casadi as ca

    from stagebif.model.batched import Batched
    from stagebif.model.removable import without_removable_forms
    from stagebif.model.symbolic import model_symbols, to_casadi

    if model.discrete:
        raise InputError("A map has no right-hand side to integrate", "Use simulate", model.file)
    if model.populations:
        raise InputError("A model with `populations` has no right-hand side to integrate", "Use simulate", model.file)
    if model.past:
        raise InputError("The rates of a model with delays depend on more than (t, y)", "Use simulate", model.file)
    if model.events:
        cause = f"A right-hand side cannot hold the event '{model.events[0].text}'"
        raise InputError(cause, "Use simulate, or take the events out of the model", model.file, model.events[0].line)
    x, p, t, leaves = model_symbols(model)
    rates = to_casadi(without_removable_forms(model).equations, leaves)
    function = Batched([x, p, t], [ca.jacobian(rates, x) if jacobian else rates], matrices=[0] * jacobian)
    values, size, one_at_a_time = model.values, len(model.variables), threading.Lock()

    def evaluated(t: float, y: ArrayLike) -> Floats:
        state = np.asarray(y, dtype=float)
        if state.shape[:1] != (size,) or state.ndim > (1 if jacobian else 2):
            remedy = "Call it as f(t, y), with y in the order of `model.variables`"
            raise InputError(f"The model has {size} variables, and y has the shape {state.shape}", remedy)
        with one_at_a_time:  # its buffers are reused
            (result,) = function(state.T, values, np.array([t], dtype=float))
        return result[0] if state.ndim == 1 else result.T

    return evaluated
