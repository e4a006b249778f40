import numpy as np
import pytest

from stagebif.model.expression import evaluate
from stagebif.model.loading import model_from_dict, parse_in
from stagebif.numerics import intervals as iv
from stagebif.proof.tape import IntervalTape
from stagebif.proof.trees import Trees

MODEL = model_from_dict({"variables": {"x": 1, "y": 1}, "equations": {"x": "-x", "y": "-y"}})


@pytest.mark.parametrize(
    "text",
    [
        "x*y/(1 + x) - x^2.5",
        "-abs(x*(y - 1)) + min(x, x*y)",
        "if(x > y, x, 2*x*y)",
        "1 - exp(-y*x)",
        "exp(x) - 1 + expm1(x*y)",
        "log(1 + x*y) + log1p(x)",
        "tanh(x*(y - 1))",
    ],
)
def test_dividing_keeps_the_value_and_leaves_no_pole(text):
    trees, tree = Trees(), parse_in(MODEL, text)
    x, y = trees.leaf("x"), trees.leaf("y")
    (quotient,) = trees.divided(trees.adopt([tree], {}), x, {x: trees.leaf(1)})
    for a, b in np.random.default_rng(0).uniform(0.1, 3, (20, 2)):
        at = {"x": a, "y": b}
        assert evaluate([quotient], at)[0] == pytest.approx(evaluate([tree], at)[0] / a, rel=1e-12)
    with np.errstate(all="ignore"):
        assert IntervalTape([quotient], [x, y]).values(iv.between([[0, 2]], [[1e-9, 2]])).width < 1e-6


def test_constants_are_folded_only_where_nothing_is_rounded():
    trees = Trees()
    assert trees.node("add", 0.5, 0.25).value == 0.75
    assert trees.node("exp", 0).value == 1
    assert [trees.node(*each).op for each in (("add", 0.1, 1), ("div", 1, 3), ("exp", 1))] == ["add", "div", "exp"]
