"""Equations in, the complete bifurcation diagram out.

>>> import stagebif
>>> result = stagebif.continuation("model1.yaml", "dPA")
>>> result.to_pandas("points")
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from stagebif.errors import InputError
from stagebif.version import __version__

__all__ = [
    "InputError",
    "Model",
    "Result",
    "StudyResult",
    "__version__",
    "assembly",
    "basins",
    "continuation",
    "diagram",
    "equilibria",
    "load_model",
    "load_result",
    "model_from_dict",
    "phase",
    "run_study",
    "simulate",
    "sweep",
]

if TYPE_CHECKING:
    from stagebif.api.batches import StudyResult, run_study, sweep
    from stagebif.api.functions import assembly, basins, continuation, diagram, equilibria, phase, simulate
    from stagebif.api.model import Model, load_model, model_from_dict
    from stagebif.api.result import Result, load_result
else:

    def __getattr__(name: str) -> object:
        """NumPy and the rest load with the first name that is used, so `stagebif --help` does without them."""
        for part in ("model", "result", "functions", "batches") if name in __all__ else ():
            if hasattr(module := import_module(f"stagebif.api.{part}"), name):
                return getattr(module, name)
        raise AttributeError(f"module 'stagebif' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return list(__all__)
