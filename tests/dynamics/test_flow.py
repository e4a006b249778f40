import math
import signal

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import sici

from stagebif.dynamics import cvodes, output
from stagebif.dynamics.flow import ROUGH, TIGHT, Flow, Integration
from stagebif.model.derivatives import rough_jacobian
from stagebif.model.loading import model_from_dict


def follow(variables, equations, duration, **more):
    model = model_from_dict({"variables": variables, "equations": equations, **more})
    return Flow(model).path(model.initial_state, duration)


X = {"species": {"X": ["x"]}}
CLOSED_FORMS = {
    "decay to 1e-300": ({"x": 1}, {"x": "-x"}, 690, {}, lambda t: np.exp(-t)),
    "fed by a decay": ({"x": 0, "y": 1}, {"x": "y - 2*x", "y": "-y"}, 300, {}, lambda t: -np.exp(-t) * np.expm1(-t)),
    "fed down to 1e-280": ({"x": 1, "y": 1}, {"x": "y - 2*x", "y": "x - 2*y"}, 645, {}, lambda t: np.exp(-t)),
    "from 1e9 to 1e-9": ({"x": 1e9}, {"x": "1e-9 - x"}, 80, {}, lambda t: 1e-9 + 1e9 * np.exp(-t)),
    "negative": ({"x": -0.1}, {"x": "x*(1 - x^2)"}, 20, {}, lambda t: -1 / np.sqrt(1 + 99 * np.exp(-2 * t))),
    "Gompertz": ({"x": 0.1}, {"x": "x*log(2/x)"}, 20, X, lambda t: 2 * 0.05 ** np.exp(-t)),
    "cancelling when rare": ({"x": 1e-250}, {"x": "2*(1 - exp(-x)) - x"}, 400, X, lambda t: 1e-250 * np.exp(t)),
    "a sudden ceiling": (
        {"x": 1e-300},
        {"x": "1e9*x*(1 - x)"},
        1e6,
        {},
        lambda t: 1 / (1 + 1e300 * np.exp(-1e9 * t)),
    ),
    "a stage from zero": (
        {"x": 0, "y": 1e-200},
        {"x": "y - 2*x", "y": "x - 2*y"},
        200,
        {"species": {"X": ["x", "y"]}},
        lambda t: -0.5e-200 * np.exp(-t) * np.expm1(-2 * t),
    ),
}


@pytest.mark.parametrize("case", CLOSED_FORMS)
def test_every_row_has_its_relative_accuracy(case):
    variables, equations, duration, more, exact = CLOSED_FORMS[case]
    path = follow(variables, equations, duration, **more)
    assert path.stop is None
    assert path.t[-1] == duration
    assert (np.diff(path.t) > 0).all()
    np.testing.assert_allclose(path.values[:, 0], exact(path.t), rtol=1e-7)


def test_a_population_comes_back_from_below_the_smallest_float():
    path = follow({"x": 1}, {"x": "(t - 100)*x"}, 200, **X)
    assert path.states.logs.min() == pytest.approx(-5000, abs=0.1)
    assert path.values[-1, 0] == pytest.approx(1, rel=1e-7)


def test_an_absent_species_stays_exactly_zero_even_in_a_ratio():
    equations = {"N": "N*(1 - N) - N*P/(N + P)", "P": "P*(5*N/(N + P) - 0.1)"}
    species = {"N": ["N"], "P": ["P"]}
    assert not follow({"N": 0.5, "P": 0}, equations, 500, species=species).values[:, 1].any()
    assert not follow({"N": 0, "P": 0}, equations, 500, species=species).values.any()


@pytest.mark.parametrize("seed", range(3))
def test_deep_predator_prey_cycles_keep_their_first_integral(seed):
    a, c, start = np.random.default_rng(seed).uniform([0.5, 0.5, 40], [2, 2, 120]).tolist()
    path = follow({"x": start, "y": 1}, {"x": f"{a}*x*(1 - y)", "y": f"{c}*y*(x - 1)"}, 500)
    assert path.states.logs.min() < -35
    np.testing.assert_allclose((path.values - path.states.logs) @ [c, a], c * (start - math.log(start)) + a, rtol=1e-8)


def test_a_stiff_oscillator_agrees_with_another_integrator_and_its_jumps_can_be_drawn():
    path = follow({"x": 2, "y": 0}, {"x": "y", "y": "300*(1 - x^2)*y - x"}, 600)
    rates = lambda _, u: [u[1], 300 * (1 - u[0] ** 2) * u[1] - u[0]]  # noqa: E731
    other = solve_ivp(rates, (0, 600), [2, 0], "LSODA", rtol=1e-11, atol=1e-13, dense_output=True).sol
    np.testing.assert_allclose(path.values[-1], other(600), rtol=1e-6)
    chords = (path.values[1:] + path.values[:-1]) / 2
    assert (np.abs(other((path.t[1:] + path.t[:-1]) / 2).T - chords) < 3e-3 * np.ptp(path.values, axis=0)).all()
    assert len(path.t) < 3000


@pytest.mark.parametrize(
    "pulse",
    [
        "1000*heaviside(t - 500)*heaviside(500.001 - t)",
        "if(abs(t - 123.4) < 0.0005, 1000, 0)",
        "exp(-((t - 500.3)/0.001)^2)/0.001/sqrt(pi)",
        "if(t - 50*floor(t/50) < 0.001, 50, 0)",
        "1e6*max(0, 0.001 - abs(t - 777))",
    ],
)
def test_no_short_pulse_is_missed(pulse):
    assert follow({"x": 0}, {"x": pulse}, 1000).values[-1, 0] == pytest.approx(1, rel=1e-7)


def test_a_switch_wakes_a_variable_that_has_decayed_away():
    path = follow({"x": 1, "y": 0}, {"x": "heaviside(y - 200) - x", "y": "1"}, 201)
    assert path.values[-1, 0] == pytest.approx(1 - math.exp(-1), rel=1e-7)


def test_a_rate_whose_terms_cancel_is_no_reason_to_slide():
    swing = "-v + (c + 0.2)*sin(x) + 0.2*sin(x - 2*pi/3) + 0.2*sin(x - 4*pi/3)"
    equations = {"c": "0.5*heaviside(cos(x) - 0.9) - 0.1*c", "x": "v", "v": swing}
    model = model_from_dict({"variables": {"c": 0, "x": 0.05, "v": 0}, "equations": equations})
    run = Integration(Flow(model), model.initial_state, 0.5)
    assert run.advance(0.5).values[-1] == pytest.approx([0.2438528775, 0.0504565952, 0.0026270911], rel=1e-7)
    assert (run.notes, run.stop) == ([], None)


@pytest.mark.parametrize("tolerance", [TIGHT, ROUGH])
@pytest.mark.parametrize("condition", ["N > 0.6", "N > 0.6 and N < 5", "not(N <= 0.6)"])
def test_a_switch_that_holds_is_foreseen_and_costs_few_steps(tolerance, condition):
    model = model_from_dict({"variables": {"N": 1}, "equations": {"N": f"N*(1 - N) - if({condition}, 0.7*N, 0)"}})
    run = Integration(Flow(model, tolerance), model.initial_state, 50)
    assert run.advance(50).values[-1] == pytest.approx([0.6], rel=1e-6)
    assert run.slides_from == pytest.approx(math.log(1.4) / 0.3, abs=1e-3)
    assert sum(flow.solver(run.state).steps for flow in (run.flow, run._exact_flow)) < 5000


def test_a_switch_that_is_crossed_or_that_holds_an_equilibrium_gives_no_slide():
    for equation in ("if(x > 0.5, -1, -2)", "if(x > 0, -x, -2*x)"):
        model = model_from_dict({"variables": {"x": 1}, "equations": {"x": equation}})
        run = Integration(Flow(model), model.initial_state, 50)
        run.advance(50)
        assert (run.slides_from, run.flow.model.equations) == (None, model.equations)


def test_a_trajectory_slides_along_a_switch():
    path = follow({"x": 1}, {"x": "0.5 - sign(x)"}, 10)
    assert path.stop is None
    np.testing.assert_allclose(path.values[:, 0], np.maximum(1 - path.t / 2, 0), atol=1e-8)


@pytest.mark.parametrize(
    ("start", "equation", "when", "unbounded"),
    [(1, "x^2", 1, True), (0, "1 + x^2", math.pi / 2, True), (1, "x", 709.7827, True), (1, "-1/x", 0.5, False)],
)
def test_a_run_that_cannot_go_on_keeps_its_rows_and_says_when(start, equation, when, unbounded):
    path = follow({"x": start}, {"x": equation}, 1000)
    assert (path.stop.t, path.stop.unbounded) == (pytest.approx(when, rel=1e-6), unbounded)
    assert len(path.t) > 50
    assert np.isfinite(path.values).all()


@pytest.mark.parametrize("equation", ["1/(1.3 - t)", "(t - 1.3)^-2", "x/(1.3 - t)", "tan(t*pi/2.6)", "-x/(1.3 - t)"])
def test_a_run_stops_at_a_pole_in_time(equation):
    path = follow({"x": 1}, {"x": equation}, 2)
    assert "pole in time" in path.stop.reason
    assert path.t[-1] == pytest.approx(1.3, rel=1e-8)


def test_a_run_passes_a_singular_time_whose_integral_is_finite():
    path = follow({"x": 0, "y": 0}, {"x": "1/sqrt(abs(t - 1.3))", "y": "sin(t - 1.3)/(t - 1.3)"}, 2)
    assert path.values[-1] == pytest.approx([2 * (1.3**0.5 + 0.7**0.5), sici(1.3)[0] + sici(0.7)[0]], rel=1e-6)


def test_a_front_spreads_into_classes_that_are_exactly_empty():
    count = 120
    links = np.diff(np.eye(count), axis=0)
    matrix = -links.T @ links
    equations = {f"x{i}": f"x{max(i - 1, 0)} - 2*x{i} + x{min(i + 1, count - 1)}" for i in range(count)}
    path = follow({name: 10 * (name == "x0") for name in equations}, equations, 20)
    assert path.stop is None
    assert path.values[-1, :20] == pytest.approx(10 * expm(20 * matrix)[:20, 0], rel=1e-7)


def test_no_row_is_written_past_the_edge_of_the_domain():
    path = follow({"x": 1, "y": 0}, {"x": "-1", "y": "sqrt(x)"}, 3)
    assert path.stop.t == pytest.approx(1, rel=1e-9)
    assert path.values[-1, 1] == pytest.approx(2 / 3, rel=1e-8)


def test_a_start_on_a_removable_singularity_goes_on_and_one_on_a_pole_does_not():
    path = follow({"x": -40}, {"x": "(x + 40)/(1 - exp(-(x + 40)))"}, 1)
    assert path.values[-1, 0] == pytest.approx(follow({"x": -40}, {"x": "1/exprel(-(x + 40))"}, 1).values[-1, 0])
    nudged = follow({"x": 0}, {"x": "sin(x)/x"}, 1e-3)  # no rule cancels this one
    assert nudged.values[-1, 0] == pytest.approx(1e-3, abs=2e-8)
    assert follow({"x": 1}, {"x": "(x - 1)/(x - 1)^2"}, 1).stop.t == 0


def test_a_species_can_die_out_in_finite_time():
    path = follow({"x": 1}, {"x": "-sqrt(x)"}, 3, **X)
    assert (path.stop, path.values[-1, 0]) == (None, 0)
    np.testing.assert_allclose(path.values[:, 0], np.maximum(1 - path.t / 2, 0) ** 2, atol=1e-9)


def test_many_classes_that_all_feel_their_total_keep_a_sparse_matrix():
    model = model_from_dict(
        {
            "variables": {"J[1..n]": "0.1/n"},
            "parameters": {"n": 300},
            "definitions": {"B": "sum(J[i], i, 1, n)"},
            "equations": {"J[1]": "J[n] - B*J[1]", "J[i = 2..n]": "J[i-1] - B*J[i]"},
            "species": {"S": ["J"]},
        }
    )
    flow = Flow(model)
    start = model.initial_state * np.linspace(0, 2, 300)
    path = flow.path(start, 10)
    field = flow.solver(flow.state(start)).field
    assert rough_jacobian(field.rates, field.z).nnz() < 4 * 300
    np.testing.assert_allclose(path.values.sum(axis=1), 1 / (1 + 9 * np.exp(-path.t)), rtol=1e-8)


def test_rows_thin_out_past_the_memory_limit(monkeypatch):
    monkeypatch.setattr(output, "_MOST_CELLS", 1000)
    model = model_from_dict({"variables": {"x": 1, "y": 0}, "equations": {"x": "y", "y": "-x"}})
    run = Integration(Flow(model), model.initial_state, 1000)
    path = run.advance(1000)
    assert run.sampler.coarse_from < 100
    assert len(path.t) < 1500
    assert path.values[-1, 0] == pytest.approx(math.cos(1000), abs=1e-7)


def test_an_interrupt_waits_for_the_integrator_and_is_then_raised():
    reached = []
    with pytest.raises(KeyboardInterrupt), cvodes._contained():
        signal.raise_signal(signal.SIGINT)
        reached.append(True)
    assert reached
