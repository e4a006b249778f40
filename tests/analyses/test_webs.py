"""Indexed species, and the search for stable states alone."""

import itertools

import numpy as np
import pytest

import stagebif
from stagebif import InputError


def web(n, competition, growth="1 + 0.08*sin(3*i)", species=None):
    return stagebif.model_from_dict(
        {
            "variables": {"B[1..n]": 0.1},
            "parameters": {"n": n, "c": 1.0, "a[i = 1..n, j = 1..n]": competition},
            "equations": {"B[i = 1..n]": f"B[i]*({growth} - sum(a[i,j]*B[j], j, 1, n))"},
            "species": species or {"S[i = 1..n]": ["B[i]"]},
        }
    )


def test_every_stable_community_of_a_web_is_found_and_nothing_else():
    n, index = 9, np.arange(1, 10)
    result = stagebif.equilibria(web(n, "if(i == j, 1, 1.15*exp(-((i - j)/3.6)^4))"), stable_only=True)
    matrix = np.where(np.eye(n), 1, 1.15 * np.exp(-(((index[:, None] - index) / 3.6) ** 4)))
    growth, expected = 1 + 0.08 * np.sin(3 * index), set()
    for present in map(np.array, itertools.product([False, True], repeat=n)):
        state = np.zeros(n)
        state[present] = np.linalg.solve(matrix[np.ix_(present, present)], growth[present])
        jacobian = np.diag(growth - matrix @ state) - state[:, None] * matrix
        if (state[present] > 0).all() and np.linalg.eigvals(jacobian).real.max() < 0:
            expected.add("+".join(f"S[{i}]" for i in index[present]))
    assert len(expected) > 2 and sorted(result["equilibria"]["community"]) == sorted(expected)
    assert "Every sequence of single invasions" in result.notes[-1]


def test_turnover_is_followed_through_each_invasion():
    result = stagebif.continuation(web(7, "if(i == j, 1, 0)", "c - i"), "c", range=(0.5, 7.5), stable_only=True)
    points, branches = result["points"], result["branches"]
    assert points["c"] == pytest.approx(np.arange(1, 8))
    assert points["invader"].tolist() == [f"S[{i}]" for i in range(1, 8)]
    assert branches["stable"][branches["point"] == ""].all() and result.completeness == "searched"
    assert "gains S[7]" in str(result) and "gains" not in result.details
    assert len({ax.get_ylabel() for ax in result.plot().axes[1:]}) == 7


def test_a_plane_keeps_the_regions_and_only_the_curves_that_bound_them():
    full, stable = (stagebif.diagram("competition.yaml", "alpha", "beta", stable_only=only) for only in (False, True))
    shares = [
        {tuple(each["stable"]): round(each["share"], 6) for each in one.details["regions"]} for one in (full, stable)
    ]
    assert shares[0] == shares[1] and len(shares[0]) == 4
    assert stable["curves"]["boundary"].mean() > 0.95


def test_indexed_species_have_stages_and_are_quantities():
    model = web(4, "if(i == j, 1, 0)", "c", {"S[k = 1..2]": ["B[2*k - 1..2*k]"]})
    assert model.species == {"S[1]": ("B[1]", "B[2]"), "S[2]": ("B[3]", "B[4]")}
    points = stagebif.continuation(
        web(2, "if(i == j, 1, 0)", "c"), "c", range=(0.5, 2), levels=["S[1] + invasion_S[2] = 3"]
    )["points"]
    assert (points["c"].tolist(), points["community"].tolist()) == (pytest.approx([1.5]), ["S[1]"])


@pytest.mark.parametrize(
    ("species", "words"),
    [
        ({"S[i = 1..4]": ["B[i]"]}, "beyond the declared variables"),
        ({"S[i = 1..3]": ["B[1]"]}, r"'S\[1\]' and again in 'S\[2\]'"),
        ({"S[i = 1..2]": ["B[i]"], "S[2]": ["B[3]"]}, "declared twice"),
        ({"S[i = 3..1]": ["B[i]"]}, "runs upwards"),
    ],
)
def test_faulty_indexed_species_are_refused(species, words):
    with pytest.raises(InputError, match=words):
        web(3, "1", species=species)


def test_what_needs_unstable_equilibria_is_refused():
    with pytest.raises(InputError, match="--facilitation needs the unstable"):
        stagebif.continuation("model1.yaml", "dPJ", stable_only=True, facilitation=["PA:PJ"])
