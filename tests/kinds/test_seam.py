"""A toy kind of model, in plain NumPy and known to no other file: Ricker's map with an Allee effect."""

import numpy as np
import pytest

import stagebif
from stagebif.kinds import choice
from stagebif.kinds.kind import Kind
from stagebif.numerics.linear import Dense
from stagebif.point_types import PointType
from stagebif.steady.faces import Faces
from stagebif.steady.problem import SteadyProblem
from stagebif.steady.spectra import Spectra


def step(x, r, a):
    """The next value, and its derivative."""
    growth = r * np.exp(-x) * x / (a + x)
    return x * growth, growth * (2 - x - x / (a + x))


class FixedPoints(SteadyProblem):
    def __init__(self, faces):
        self.faces = faces

    def equations(self, u, setting):
        ahead, slope = step(u, setting[:, :1], setting[:, 1:2])
        return ahead - u, Dense(slope[:, :, None] - 1), np.abs(ahead) + np.abs(u)

    def spectra(self, u, setting):
        slope = step(u, setting[:, :1], setting[:, 1:2])[1]
        return Spectra.smooth(np.log(np.where(slope == 0, 1e-300, slope) + 0j))

    def at_rest(self, states, values):
        return np.isclose(step(states, values[:, :1], values[:, 1:])[0], states, atol=1e-12)[:, 0]

    def onset_types(self, exponents, setting):
        return np.full(len(exponents), PointType.PD)


class Toy(Kind):
    name = "toy maps"

    def recognises(self, model):
        return model.description == "toy"

    def steady(self, model, ranges, whole=False, like=None):
        return FixedPoints(Faces(model, ranges))


@pytest.fixture
def model(monkeypatch):
    monkeypatch.setattr(choice, "KINDS", [Toy(), *choice.KINDS])
    variables, parameters = {"x": {"initial": 1, "min": 0}}, {"r": 6, "a": 0.5}
    return stagebif.model_from_dict(
        {"description": "toy", "variables": variables, "parameters": parameters, "equations": {"x": "-r*a*x"}}
    )


def rate_at(multiplier, a):
    """On the positive fixed points r = (a + x)·eˣ/x, and the multiplier is 1 − x + a/(a + x)."""
    x = np.roots([1, a + multiplier - 1, a * (multiplier - 2)]).max()
    return (a + x) * np.exp(x) / x


def test_its_fixed_points_are_listed(model):
    assert stagebif.equilibria(model).tables["equilibria"]["stable"].tolist() == [True, False, True]


def test_its_fold_and_flip_are_located_and_drawn(model, tmp_path):
    result = stagebif.continuation(model, "r", range=(1, 20))
    assert result.completeness == "searched"
    assert result.tables["points"]["type"].tolist() == ["LP", "PD"]
    assert result.tables["points"]["r"] == pytest.approx([rate_at(1, 0.5), rate_at(-1, 0.5)], rel=1e-8)
    result.save(tmp_path)
    assert any(picture.stat().st_size > 10_000 for picture in tmp_path.glob("*.png"))


def test_its_quantities_have_extrema_and_levels_and_it_has_no_basins(model):
    asked = {"extrema": ["(x - 2)^2"], "levels": ["x = 1"], "stable_only": True}
    points = stagebif.continuation(model, "r", range=(1, 20), **asked).tables["points"]
    assert points["type"].tolist() == ["LP", "PD", "LEVEL", "MIN"]
    assert points["r"][2:] == pytest.approx([1.5 * np.e, 1.25 * np.e**2], rel=1e-8)
    with pytest.raises(stagebif.InputError, match="`basins` does not work for toy maps"):
        stagebif.basins(model)


def test_it_is_swept(model):
    result = stagebif.sweep(model, "continue", {"param": "r", "range": (1, 20)}, vary={"a": [0.3, 0.6]}, jobs=1)
    points = result.tables["points"]
    assert points["r"][points["type"] == "PD"] == pytest.approx([rate_at(-1, 0.3), rate_at(-1, 0.6)], rel=1e-8)


def test_its_fold_curve_needs_nothing_but_the_residual(model):
    curves = stagebif.diagram(model, "r", "a", x_range=(1, 8), y_range=(0.2, 1)).tables["curves"]
    assert curves["r"] == pytest.approx([rate_at(1, a) for a in curves["a"]], rel=1e-7)
    assert (curves["a"].min(), curves["a"].max()) == pytest.approx((0.2, 1))


def test_what_it_cannot_do_is_refused_by_name(model):
    with pytest.raises(stagebif.InputError, match="`--cycles` does not work for toy maps"):
        stagebif.continuation(model, "r", range=(1, 20), cycles=True)
