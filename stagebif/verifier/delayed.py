"""Whether an orbit solves a delay equation, with every delay and integral worked out afresh from the orbit itself."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import casadi as ca
import numpy as np

from stagebif.arrays import Floats
from stagebif.model.batched import Batched
from stagebif.model.expression import Expr, names_in
from stagebif.model.spec import Model
from stagebif.model.symbolic import leaves_of, model_symbols, with_term_sizes

_DEFECT = 1e-2  # the mean over time, beside that of the terms. The rule for integrals is coarse
_TIMES, _POINTS, _FEWEST_POINTS = 24, 6000, 12
_STEP = 1e-3  # of a piece, for the slope


class DelayedRates:
    def __init__(self, model: Model) -> None:
        assert model.past
        self._slots = model.past.slots
        x, p, _, leaves = model_symbols(model)
        z = ca.SX.sym("z", len(self._slots))
        leaves |= leaves_of([slot.name for slot in self._slots], z)
        self._groups: list[Sequence[Expr]] = [*([slot.of] for slot in self._slots), model.past.equations]
        self._formulas = [Batched([x, z, p], with_term_sizes(trees, leaves)) for trees in self._groups]
        self._lags = Batched([p], with_term_sizes([slot.lag for slot in self._slots], leaves)[:1])

    @np.errstate(all="ignore")
    def solved_by(self, states: Callable[[Floats], Floats], edges: Floats, period: float, values: Floats) -> bool:
        """`states` takes shares of the period, and is smooth between the `edges`."""
        lags, chosen = self._lags(values)[0][0], slice(None, None, 1 + len(edges) // _TIMES)

        def read(group: int, times: Floats) -> list[Floats]:
            held, used = np.zeros((len(times), len(self._slots))), names_in(self._groups[group])
            for j, slot in enumerate(self._slots):
                if slot.name in used:
                    count = max(_POINTS // len(times), _FEWEST_POINTS) if slot.integral else 1
                    back = (np.arange(count) + 0.5) / count if slot.integral else np.ones(1)
                    earlier = read(j, (times[:, None] - back * lags[j] / period).ravel())[0].reshape(len(times), -1)
                    held[:, j] = earlier.mean(axis=1) * (lags[j] if slot.integral else 1)
            return self._formulas[group](states(times), held, values)

        widths = np.diff(edges)[chosen]
        times = edges[:-1][chosen] + 0.31 * widths
        slopes = (states(times + _STEP * widths) - states(times - _STEP * widths)) / (
            2 * _STEP * period * widths[:, None]
        )
        rates, terms = read(len(self._slots), times)
        defect, size = (widths @ np.nan_to_num(each) for each in (np.abs(slopes - rates), terms))
        return bool((defect <= _DEFECT * size).all())
