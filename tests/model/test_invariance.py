import pytest

from stagebif.errors import InputError
from stagebif.model.loading import model_from_dict, require_invariant_species, with_overrides


def model(rate, supply=0):
    return model_from_dict(
        {
            "variables": {"R": 1, "N": 1},
            "parameters": {"a": 0.3, "b": 0.7, "m": supply},
            "equations": {"R": "1 - R", "N": rate},
            "species": {"Grazer": ["N"]},
        }
    )


@pytest.mark.parametrize(
    "rate",
    ["R*N/(R + N)", "N*log(R/N)", "N^a - N", "N*(R/N)/(1 + R/N)", "1 - exp(-a*N)", "a*(R + b + N) - a*R - a*b", "0"],
)
def test_rates_that_vanish_in_the_limit_pass(rate):
    assert not model(rate).species[0].can_immigrate


@pytest.mark.parametrize(
    "rate",
    ["a*N + 1e-20", "R - N", "N - a", "N*(a/N - b)", "N/(a*N)", "N*N^-1", "max(R - 50, 0) - N", "sin(t)^2 - N", "1/N"],
)
def test_rates_that_do_not_vanish_are_refused(rate):
    with pytest.raises(InputError, match=r"'Grazer' cannot be absent.*give N `min: 0`"):
        model(rate)


def test_immigration_that_is_switched_off_is_refused_once_it_moves():
    closed = model("m + N*(R - a)")
    require_invariant_species(with_overrides(closed, parameters={"a": 2}), {"a": (0, 3), "b": (0, 3)})
    with pytest.raises(InputError, match="once m varies"):
        require_invariant_species(closed, {"m": (0, 1)})
    with pytest.raises(InputError, match="cannot be absent"):
        with_overrides(closed, parameters={"m": 1e-9})


def test_a_forgotten_stage_is_named():
    equations = {"S": "1 - S - S*I", "E": "S*I - E", "F": "E - F", "I": "F - I"}
    epidemic = {"variables": dict.fromkeys(equations, 1), "equations": equations, "species": {"Disease": ["I"]}}
    with pytest.raises(InputError, match="Add F, E to its stages"):
        model_from_dict(epidemic)
    with pytest.raises(InputError, match=r"harvest\. Take it out"):
        model("R - N")
