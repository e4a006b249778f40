import numpy as np
import pytest
from matplotlib.figure import Figure
from picture_checks import artists, legend_of
from scipy.integrate import solve_ivp

import stagebif

MODEL = stagebif.model_from_dict(
    {
        "variables": {"x": 1, "y": 0},
        "parameters": {"mu": 2, "period": 3},
        "definitions": {"yield": {"value": "mu*x", "label": "Yield"}},
        "equations": {"x": "-mu*x", "y": "x*x - y + t"},
    }
)
STEADY = stagebif.model_from_dict(
    {"variables": {"x": 1}, "parameters": {"mu": 2, "period": 3}, "equations": {"x": "mu*period - x"}}
)


def test_scipy_takes_the_right_hand_side_and_its_jacobian():
    np.testing.assert_array_equal(MODEL.jacobian(0, [3, 1]), [[-2, 0], [6, -1]])
    start = list(MODEL.variables.values())
    found = solve_ivp(MODEL.rhs, (0, 1), start, "Radau", jac=MODEL.jacobian, vectorized=True, rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(found.y[:, -1], [np.exp(-2), (4 * np.exp(-1) - np.exp(-4)) / 3], rtol=1e-7)
    with pytest.raises(stagebif.InputError, match="2 variables"):
        MODEL.rhs(0, [1, 2, 3])


def test_an_expression_on_the_rows_of_a_result():
    run = stagebif.simulate(MODEL, 1)
    np.testing.assert_allclose(run.evaluate("yield*exp(mu*t)"), 2, rtol=1e-6)
    line = stagebif.continuation(STEADY, "mu", range=(1, 2))
    np.testing.assert_allclose(line.evaluate("x/mu"), 3)
    assert len(line.evaluate("period", "points")) == 0
    swept = stagebif.sweep(STEADY, "equilibria", vary={"mu": [1, 5]}, jobs=1)
    np.testing.assert_allclose(swept.evaluate("x/period + mu", "equilibria"), [2, 10])
    with pytest.raises(stagebif.InputError, match=r"no column x\. Choose from equilibria"):
        swept.evaluate("x", "sets")


def test_a_plot_leaves_the_callers_axes_as_they_were_set():
    figure, run = Figure(layout="constrained"), stagebif.simulate(MODEL, 1)
    left, right = figure.subplots(1, 2)
    left.set(xlabel="Days", ylim=(0.1, 7), yscale="log")
    run.plot(left)
    run.plot(right, legend=False)
    figure.draw_without_rendering()
    assert (left.get_xlabel(), left.get_ylim(), left.get_yscale()) == ("Days", (0.1, 7), "log")
    assert left.bbox.contains(*left.get_legend().get_window_extent().max) and right.get_legend() is None


def test_a_variable_has_one_colour_and_labels_read_as_in_a_paper():
    run = stagebif.simulate(MODEL, 1)
    both, alone = run.plot(show=["yield", "x", "y"]), run.plot(show="y")
    colours = [artists(ax, name)[0].get_color() for ax, name in zip(both.axes, ("yield", "x", "y"), strict=True)]
    assert len(set(colours)) == 3 == len(legend_of(both)) and artists(alone.axes[0], "y")[0].get_color() == colours[2]
    assert both.axes[0].get_ylabel() == "Yield"
    assert stagebif.continuation(STEADY, "mu", range=(1, 2)).plot().axes[-1].get_xlabel() == "μ"


def test_a_projected_phase_plane_has_no_arrows_but_those_of_its_trajectories():
    data = {"variables": {"x": 1, "y": 1, "z": 3}, "equations": {"x": "z - x", "y": "x - y", "z": "-z"}}
    model = stagebif.model_from_dict(data)
    (ax,) = stagebif.phase(model, "x", "y").plot().axes
    assert artists(ax, "trajectory") and not ax.collections and not artists(ax, "nullcline x")
    assert stagebif.phase(model, "x", "y", arrows="sectors").plot().axes[0].collections
