import numpy as np
import pytest
from systems import lotka_volterra, lotka_volterra_equilibria, system

from stagebif.analyses.equilibria import equilibria
from stagebif.model.loading import load_model


def table_of(model):
    outcome = equilibria(model)
    assert outcome.completeness == "searched", outcome.notes
    return outcome.tables["equilibria"]


@pytest.mark.parametrize("seed", range(6))
def test_a_polynomial_system_has_the_roots_it_was_built_from(seed):
    """Two polynomials, in coordinates that are mixed and scaled by up to nine decades."""
    rng = np.random.default_rng(seed)
    roots = [np.sort(rng.uniform(-3, 3, count)) for count in (4, 3)]
    mixing = (np.eye(2) + 0.4 * rng.normal(size=(2, 2))) / (sizes := 10 ** rng.uniform(-9, 9, 2))
    forms = [f"({a!r})*x + ({b!r})*y" for a, b in mixing.tolist()]
    products = [
        "*".join(f"({form} - ({root!r}))" for root in own.tolist()) for form, own in zip(forms, roots, strict=True)
    ]
    table = table_of(
        system(dict(zip("xy", products, strict=True)), initial=dict(zip("xy", sizes.tolist(), strict=True)))
    )
    found = (np.column_stack([table["x"], table["y"]]) @ mixing.T).round(9)
    wanted = [[a, b] for a in roots[0] for b in roots[1]]
    np.testing.assert_allclose(sorted(found.round(7).tolist()), wanted, atol=1e-7)


@pytest.mark.parametrize(("seed", "count"), [(0, 3), (1, 4), (2, 5), (3, 8)])
def test_lotka_volterra_communities_agree_with_linear_algebra(seed, count):
    rng = np.random.default_rng(seed)
    growth, interaction = rng.uniform(-0.3, 1.2, count), np.eye(count) + rng.uniform(-0.4, 0.9, (count, count))
    wanted, table = lotka_volterra_equilibria(growth, interaction), table_of(lotka_volterra(growth, interaction))
    assert sorted(table.own("community")) == sorted(wanted)
    for row, community in enumerate(table.own("community")):
        state, stable = wanted[community]
        np.testing.assert_allclose([table[f"N{i}"][row] for i in range(count)], state, rtol=1e-10)
        assert table.own("stable")[row] == stable
        rates = np.where(state > 0, np.nan, growth - interaction @ state)
        np.testing.assert_allclose([table[f"invasion_N{i}"][row] for i in range(count)], rates, atol=1e-12)


def test_a_staged_invader_grows_at_its_dominant_eigenvalue():
    table = table_of(system({"J": "2*A - 0.8*J - J^2", "A": "0.3*J - 0.5*A"}, species={"S": ["J", "A"]}))
    assert table.own("community").tolist() == ["none", "S"]
    assert table["invasion_S"][0] == pytest.approx(np.linalg.eigvals([[-0.8, 2], [0.3, -0.5]]).max())
    assert (table["J"][1], table["A"][1]) == pytest.approx((0.4, 0.24))


@pytest.mark.parametrize("intake", ["1.3*N*P/(P + 1.3*N)", "1.3*(N/P)/(1 + 1.3*N/P)*P"])
def test_a_ratio_dependent_invasion_rate_is_the_limit(intake):
    equations = {"N": f"N*(1 - N/10) - {intake}", "P": f"0.8*{intake} - 0.5*P"}
    table = table_of(system(equations, species={"Prey": ["N"], "Predator": ["P"]}))
    assert table.own("community").tolist() == ["none", "Prey", "Prey+Predator"]
    assert table["invasion_Predator"][:2] == pytest.approx([-0.5, 0.3])
    assert table["invasion_Prey"][0] == pytest.approx(1)


def test_a_centre_is_neutral():
    outcome = equilibria(system({"N": "N - N*P", "P": "N*P - 2*P"}, species={"N": ["N"], "P": ["P"]}))
    table = outcome.tables["equilibria"]
    assert table.own("neutral").tolist() == [False, True]
    assert not table.own("stable").any()
    assert sorted(outcome.tables["eigenvalues"]["imag"]) == pytest.approx([-(2**0.5), 0, 0, 2**0.5])


def test_a_continuum_is_reported_not_listed():
    equations = {"S": "-S*I", "I": "S*I - 0.3*I", "R": "0.3*I"}
    outcome = equilibria(system(equations, initial={"S": {"initial": 9, "min": 0}}, species={"Disease": ["I"]}))
    assert outcome.completeness == "incomplete"
    assert len(outcome.tables["equilibria"]) == 1
    assert any("continuum" in note for note in outcome.notes)


def test_equilibria_without_end_are_said_to_be_so():
    outcome = equilibria(system({"x": "0.3 - sin(x)"}))
    assert outcome.completeness == "incomplete"
    assert np.sin(outcome.tables["equilibria"]["x"]) == pytest.approx(0.3, abs=1e-6)


@pytest.mark.parametrize("equation", ["1e-7 + x^2", "exp(-x^2)", "x^2/(1 + x^2) - 1", "2 + sin(x)"])
def test_a_near_miss_or_an_asymptote_is_no_equilibrium(equation):
    assert len(table_of(system({"x": equation}))) == 0


@pytest.mark.parametrize(("equation", "root"), [("-(x - 1)^3", 1), ("(x - 2)^2", 2), ("-x^3", 0)])
def test_a_multiple_root_is_listed_once_and_not_called_stable(equation, root):
    table = table_of(system({"x": equation}))
    assert table["x"].tolist() == pytest.approx([root], abs=1e-5)
    assert table.own("neutral").all()


def test_a_double_root_with_a_conserved_total_is_exact():
    equations = {"A": "-0.04*A + 1e4*B*C", "B": "0.04*A - 1e4*B*C - 3e7*B^2", "C": "3e7*B^2"}
    table = table_of(system(equations, initial={"A": 1, "B": 0, "C": 0}))
    assert [table[name].tolist() for name in "ABC"] == [[0], [0], pytest.approx([1])]


def test_a_species_left_out_is_absent_and_cannot_destabilise():
    table = table_of(load_model("competition.yaml", without=["N2"]))
    assert table.own("community").tolist() == ["none", "N1"]
    assert table.own("stable").tolist() == [False, True]


@pytest.mark.parametrize("steepness", [18, 60])
def test_a_ring_of_steep_switches_has_its_one_equilibrium(steepness):
    ring = {a: f"4/(1 + {b}^{steepness}) - {a}" for a, b in ("xz", "yx", "zy")}
    (x,) = table_of(system(ring, initial={"x": {"initial": 1, "min": 0}, "y": 2, "z": 3}))["x"]
    assert x * (1 + x**steepness) == pytest.approx(4)


def test_an_unstable_equilibrium_among_steep_switches_is_reached_by_a_homotopy():
    weights = [
        [1.78, -2.55, -0.14, 1.01],
        [1.35, 0.65, 1.5, 0.29],
        [0.55, 0.18, -1.07, -0.85],
        [0.38, -0.58, 1.27, 1.29],
    ]
    inputs = [" + ".join(f"({weight})*x{j}" for j, weight in enumerate(row)) for row in weights]
    table = table_of(system({f"x{i}": f"tanh(4*(0.16 + {drive})) - x{i}" for i, drive in enumerate(inputs)}))
    (state,) = np.column_stack([table[f"x{i}"] for i in range(4)])
    np.testing.assert_allclose(np.tanh(4 * (0.16 + weights @ state)), state, atol=1e-12)


def test_a_pole_at_zero_is_no_equilibrium():
    equations = {"N": "N*(1 - N) - N*P/(0.1 + N)", "P": "0.1*P*(1 - P/N)"}
    table = table_of(system(equations, initial={"N": {"initial": 1, "min": 0}, "P": 0.3}, species={"P": ["P"]}))
    assert table["N"][table["P"] > 0].tolist() == pytest.approx([(0.41**0.5 - 0.1) / 2])


def test_roots_over_eighteen_decades_are_all_found():
    roots = 10.0 ** np.arange(-9, 10, 3)
    table = table_of(system({"x": "*".join(f"({root!r} - x)" for root in roots.tolist())}, initial={"x": 1}))
    np.testing.assert_allclose(table["x"], roots, rtol=1e-10)


def test_a_pole_is_no_equilibrium_however_large_its_rounding():
    (x,) = table_of(system({"x": "v", "v": "0.637^2/(1 - x)^2 - x - 0.1*v"}, initial={"x": 0, "v": 0}))["x"]
    assert x * (1 - x) ** 2 == pytest.approx(0.637**2)


def test_the_removable_point_of_a_membrane_current_is_no_equilibrium():
    current = "V*(164.59*exp(-V/0.0267) - 140 + 0.05*(145*exp(-V/0.0267) - 10))/(1 - exp(-V/0.0267))"
    table = table_of(system({"V": current}, initial={"V": -0.06}))
    assert table["V"].tolist() == pytest.approx([0.0267 * np.log((164.59 + 7.25) / 140.5)])


def test_the_threshold_between_the_two_states_of_a_steep_switch_is_found():
    table = table_of(system({"x": "4.68 - x + 0.1*tanh(3000*(x - 4.7))"}, initial={"x": 1}))
    assert table["x"].tolist() == pytest.approx([4.58, 4.7 + np.arctanh(0.2) / 3000, 4.78], abs=1e-6)


def test_continua_in_a_corner_of_the_bounds_are_not_listed_point_by_point():
    equations = {
        "a": "-a*b + c*d - 2*a*e", "b": "-a*b + 2*c*d - b*f", "c": "a*b - 3*c*d",
        "d": "a*e - c*d - d*f", "e": "-2*a*e + b*f", "f": "d*f - 2*b*f + a*b",
    }  # fmt: skip
    outcome = equilibria(system(equations, initial={name: {"initial": 1, "min": 0} for name in equations}))
    assert 0 < len(outcome.tables["equilibria"]) < 10
    assert any("continuum" in note for note in outcome.notes)
    assert not any("infinitely many" in note for note in outcome.notes)
