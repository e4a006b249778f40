import numpy as np
import pytest

import stagebif
from stagebif.errors import InputError
from stagebif.model.symbols import usual_symbol

AWKWARD = r"""
name: "Back\\slash [1..2] <b> & 100%"
variables: {N: {initial: K/4, label: "Prey & co_1", unit: µg m⁻²}, n: 0.5, μ: 0.2, a_very_long_name: 1, J: 1, A: 1}
parameters: {K: {value: 2, symbol: '\input{x}'}, k: -1e-3, sin: 0.3, half: K/2, d: 0.2}
functions: {"f(x, h)": x/(1 + h*x)}
definitions: {grow: N*(1 - N/K), same: grow}
equations:
  N: grow - f(N, 2)*n*d - -k
  n: -n^2 + sin*cos(t)^2 + if(N > 1 and n < 2, 0.1, 0.2)
  μ: exprel(-μ) - expm1(μ) + log1p(μ^2) - asinh(μ - 1) + atan2(n - 1, N - 3)/10
  a_very_long_name: same - a_very_long_name/half - (N - n)*ceil(K + .5)
  J: A - J
  A: 0.5*J - 0.4*A
species: {Fish: [J, A]}
events:
  - "every 1 from 0 to 2: Fish = 0.5*Fish, N = N + 0.1*A"
  - "1.5: K = 3, n = K/4"
  - "when A > 1.05: A = 0.9*A, J = J + A/10"
"""


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    (path := tmp_path_factory.mktemp("export") / "awkward.yaml").write_text(AWKWARD, encoding="utf-8")
    return stagebif.load_model(path, parameters={"d": "sin/2"})


def last_state(model, count):
    trajectory = stagebif.simulate(model, 3.5)["trajectory"]
    return [trajectory[name][-1] for name in list(model.variables)[:count]]


@pytest.mark.parametrize(("to", "ending"), [("ode", ".ode"), ("sbml", ".xml")])
def test_an_export_that_is_read_again_simulates_alike(awkward, tmp_path, to, ending):
    if to == "sbml":
        libsbml = pytest.importorskip("libsbml")
        document = libsbml.readSBMLFromString(awkward.convert(to))
        document.checkConsistency()
        assert not document.getNumErrors(libsbml.LIBSBML_SEV_ERROR)
    (path := tmp_path / f"again{ending}").write_text(awkward.convert(to), encoding="utf-8")
    np.testing.assert_allclose(last_state(stagebif.load_model(path), 6), last_state(awkward, 6), rtol=1e-5)


def test_latex_keeps_sums_and_indices_and_the_users_text_stays_text(awkward):
    text = awkward.convert("latex")
    assert r"\input" not in text and r"Prey \& co\_1" in text and r"$\mu$g m$^{-2}$" in text
    assert r"d &= \frac{\mathit{sin}}{2}" in text and r"f(x, h) &= \frac{x}{1 + h\,x}" in text
    data = {"variables": {"B[1..3]": 1}, "parameters": {"mu_J": 1e-3}}
    web = stagebif.model_from_dict(data | {"equations": {"B[i = 1..3]": "-mu_J*(B[i] - (1 - sum(B[j], j, 1, i)))^2*2"}})
    right = r"-\mu_{J}\,{\left(B_{i} - \left(1 - \sum_{j=1}^{i} B_{j}\right)\right)}^{2} \cdot 2, \quad i = 1, \dots, 3"
    assert right in web.convert("latex")


def test_what_a_format_cannot_hold_is_refused(awkward):
    base = {"variables": {"x": 1}, "equations": {"x": "-erf(x)"}, "events": ["when x < 0.5 and t > 1: x = 1"]}
    for to, words in (("sbml", "no error function"), ("ode", "cannot express the event"), ("pdf", "no format")):
        with pytest.raises(InputError, match=words):
            stagebif.model_from_dict(base).convert(to)
    with pytest.raises(InputError, match="without changes"):
        awkward.convert("yaml")


def test_usual_symbols():
    symbols = {
        "mu": r"\mu",
        "Rmax": r"R_{\mathrm{max}}",
        "muJ": r"\mu_{J}",
        "K_1": "K_{1}",
        "pike": "",
        "beta_c": r"\beta_{c}",
    }
    assert {name: usual_symbol(name) for name in symbols} == symbols
