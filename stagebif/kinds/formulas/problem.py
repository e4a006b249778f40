"""What all kinds share whose equilibria are the roots of the model's formulas, f(x, p) = 0."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.gaps import Gap
from stagebif.kinds.formulas.compiled import CompiledEquations
from stagebif.kinds.formulas.equations import FaceEquations
from stagebif.kinds.formulas.linearisation import Linearisation
from stagebif.kinds.formulas.swamped import Swamping, exact_root
from stagebif.numerics.linear import Jacobians
from stagebif.numerics.roots import Roots
from stagebif.numerics.tolerances import CLOSE
from stagebif.steady.embedding import Embedding
from stagebif.steady.problem import SteadyProblem
from stagebif.steady.sizes import typical_sizes
from stagebif.steady.spectra import Spectra
from stagebif.verifier.equilibria import at_rest
from stagebif.verifier.rates import Rates

_MOST_EXACT, _MOST_UNKNOWNS = 6, 60  # of one batch, so many roots are solved again in long arithmetic, up to this size
_EXACT = 1e-9  # the relative error of such a root


class FormulaProblem(SteadyProblem):
    """Its exponents are the eigenvalues of f's Jacobian. A kind whose exponents differ overrides `spectra`."""

    def __init__(self, formulas: FaceEquations, whole: bool = False) -> None:
        """With `whole`, all eigenvalues are computed however large the model is."""
        self.formulas, self.faces, self._whole = formulas, formulas.faces, whole
        self.takes_limits = formulas.per_capita.takes_limits

    @cached_property
    def linearisation(self) -> Linearisation:
        return Linearisation(self.formulas, self._whole)

    @property
    def width(self) -> int:
        return self.linearisation.width

    def equations(self, u: Floats, setting: Floats) -> tuple[Floats, Jacobians, Floats]:
        return self.formulas(u, setting)

    def on_curves(self, embedding: Embedding) -> CompiledEquations:
        return CompiledEquations(self.formulas, embedding)

    def spectra(self, u: Floats, setting: Floats) -> Spectra:
        return self.linearisation.spectra(u, setting)

    def growth_rates(self, u: Floats, setting: Floats) -> tuple[Floats, Floats]:
        return self.linearisation.growth_rates(u, setting)

    def with_invader(self, u: Floats, setting: Floats, invader: Ints) -> tuple[Floats, Floats]:
        return super().with_invader(self.linearisation.with_stable_shares(u, setting, invader), setting, invader)

    @cached_property
    def _written(self) -> tuple[Rates, Floats, Floats]:
        written, ranges = self.faces.written, self.faces.ranges
        spans = np.array([np.ptp(ranges.get(name, 0)) for name in written.parameter_names], float)
        return Rates(written), typical_sizes(written), spans

    def at_rest(self, states: Floats, values: Floats) -> Bools:
        rates, sizes, spans = self._written
        return at_rest(rates, states, values, sizes, spans)

    def polished(self, roots: Roots, setting: Floats) -> Roots:
        """An uncertain root at which rounding has swallowed a term gives way to where long arithmetic leads from it."""
        faces, model = self.faces, self.faces.model
        doubtful = np.flatnonzero((roots.error > CLOSE * (np.abs(roots.z) + faces.typical)).any(axis=1))
        if not len(doubtful) or faces.size > _MOST_UNKNOWNS:
            return roots
        x, setting = faces.states(roots.z[doubtful]), setting[roots.lane[doubtful]]
        swamped = np.flatnonzero(self._swamping(x, setting[:, : faces.parameters]))
        kept, sizes = ~np.isin(np.arange(len(roots.z)), doubtful[swamped]), typical_sizes(model)
        for row in swamped[:: 1 + len(swamped) // _MOST_EXACT]:
            free = np.flatnonzero(faces.active(faces.present(setting[[row]]))[0, : len(sizes)])
            values = dict(zip(model.variable_names + model.parameter_names, [*x[row], *setting[row]], strict=False))
            equations = {model.variable_names[i]: self.formulas.field.equations[i] for i in free}
            if (root := exact_root(equations, values, (np.abs(x[row]) + sizes)[free])) is not None:
                x[row, free] = root
                u, at = faces.unknowns(x[[row]])[0][0], doubtful[row]
                roots.z[at], roots.error[at] = u, _EXACT * np.abs(u)
                kept[at] = ((u >= faces.lower) & (u <= faces.upper)).all()
        return roots[kept]

    @cached_property
    def _swamping(self) -> Swamping:
        return Swamping(self.faces.model)

    def gaps(self, values: Floats) -> list[Gap]:
        return self.linearisation.blocks.gaps

    @property
    def counts_all(self) -> bool:
        return not self.linearisation.blocks.gaps

    @property
    def notes(self) -> list[str]:
        return self.linearisation.blocks.notes
