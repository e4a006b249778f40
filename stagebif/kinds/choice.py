"""The one place that asks of a model which kind it is."""

from __future__ import annotations

from typing import TYPE_CHECKING

from stagebif.kinds.delays.kind import Delays
from stagebif.kinds.kind import Kind
from stagebif.kinds.maps.kind import Maps
from stagebif.kinds.ode.kind import Ode
from stagebif.kinds.seasons.kind import Seasons
from stagebif.kinds.sizes.kind import Sizes

if TYPE_CHECKING:
    from stagebif.model.spec import Model

KINDS: list[Kind] = [Maps(), Seasons(), Delays(), Sizes(), Ode()]
"""The first that recognises a model has it."""


def kind_of(model: Model) -> Kind:
    return next(kind for kind in KINDS if kind.recognises(model))
