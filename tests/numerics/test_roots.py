"""Newton's method from rough starts exists twice, in NumPy and as a kernel. The two must agree."""

import numpy as np
import pytest

from stagebif.kinds.choice import kind_of
from stagebif.model.loading import load_model, model_from_dict
from stagebif.numerics.roots import find_roots
from stagebif.steady.starts import spread

EQUATIONS = {
    "steep": {"x": "tanh(20*(y - 0.3)) - x", "y": "1 - x - y^3"},
    "a root and a bound": {"x": "x^0.5 - y*x", "y": "2 - y"},
    "a multiple root": {"x": "(x - 1)^2", "y": "y^3 + y"},
    "a continuum": {"x": "x*y - 1", "y": "2*(1 - x*y)*x"},
    "a singular start": {"x": "max(x - 1, 0) + y - 2", "y": "y - min(x, 1)"},
}


@pytest.mark.parametrize("name", [*EQUATIONS, "model1.yaml"])
@np.errstate(all="ignore")
def test_the_kernel_takes_each_start_where_numpy_does(name):
    variables = {"x": {"initial": 1, "min": 0}, "y": 1}
    data = {"variables": variables, "equations": EQUATIONS.get(name)}
    model = model_from_dict(data) if name in EQUATIONS else load_model(name)
    problem = kind_of(model).steady(model, {})
    faces, count = problem.faces, 300
    setting = faces.settings(np.tile(faces.model.values, (count, 1)), np.ones((count, len(faces.model.species)), bool))
    starts = spread(faces, np.arange(count))
    given = starts, setting, *(np.broadcast_to(row, starts.shape) for row in (faces.typical, faces.lower, faces.upper))
    plain, compiled = (find_roots(problem.equations, *given, compiled=each) for each in (None, problem.compiled()))
    both, ours, theirs = np.intersect1d(compiled.lane, plain.lane, return_indices=True)
    same = np.isclose(compiled.z[ours], plain.z[theirs], rtol=1e-4, atol=1e-9).all(axis=1)
    # Rounding may send a start that wanders for long another way.
    assert len(plain) > 10 and len(both) >= 0.95 * max(len(plain), len(compiled))
    assert same.mean() > 0.95 or name == "a continuum"
