import inspect
import pickle
import pkgutil
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import stagebif
from stagebif.analyses.catalogue import ANALYSES

LOGISTIC = {
    "name": "<b>Logistic</b>",
    "variables": {"N": 0.1},
    "parameters": {"r": 1, "lambda": 2},
    "equations": {"N": "N*(r - N/lambda)"},
    "species": {"Fish": ["N"]},
}


@pytest.fixture(scope="module")
def model():
    return stagebif.model_from_dict(LOGISTIC)


@pytest.fixture(scope="module")
def result(model):
    return stagebif.simulate(model.with_parameters(r=0.5), 4)


def test_the_public_names_exist_and_no_subpackage_can_hide_one():
    assert all(getattr(stagebif, name) for name in stagebif.__all__)
    assert not {module.name for module in pkgutil.iter_modules(stagebif.__path__)} & set(stagebif.__all__)
    assert not hasattr(stagebif, "analyse")


@pytest.mark.parametrize("command", ANALYSES)
def test_each_function_takes_its_commands_options(command):
    keywords = inspect.signature(getattr(stagebif, {"continue": "continuation"}.get(command, command))).parameters
    others = {"model", "progress", *["show"] * bool(ANALYSES[command].computes_shown)}
    assert keywords.keys() - others == {option.name for option in ANALYSES[command].options}


def test_a_model_is_changed_by_making_another(model):
    other = model.with_parameters({"lambda": "1/4"}, r=np.float32(3)).with_initial(N="2*r")
    assert (other.parameters, other.variables) == ({"r": 3, "lambda": 0.25}, {"N": 6})
    assert (model.parameters, model.species) == ({"r": 1, "lambda": 2}, {"Fish": ("N",)})
    assert model.without("Fish").variables == {"N": 0}
    with pytest.raises(TypeError):
        model.parameters["r"] = 5
    with pytest.raises(stagebif.InputError, match="Did you mean 'r'"):
        model.with_parameters(R=1)


def test_results_are_arrays(model):
    told = []
    found = stagebif.equilibria(model, progress=lambda doing, share: told.append(share))
    assert found["equilibria"]["N"] == pytest.approx([0, 2])
    assert found.to_pandas().query("stable")["community"].tolist() == ["Fish"]
    assert found.to_pandas("eigenvalues")["real"].tolist() == pytest.approx([1, -1])
    assert (found.completeness, told[-1]) == ("searched", 1)
    assert "Stable: Fish." in str(found)
    with pytest.raises(KeyError, match="Did you mean 'eigenvalues'"):
        found["eigenvalue"]


def test_a_result_lists_its_tables(model):
    result = stagebif.equilibria(model)
    assert list(result) == ["equilibria", "eigenvalues"]
    assert "points" not in result


def test_a_continuation_finds_the_invasion_threshold(model):
    points = stagebif.continuation(model, "r", range=(-1, 1))["points"]
    assert (points["invader"].tolist(), points["r"].tolist()) == (["Fish"], [pytest.approx(0, abs=1e-9)])


def test_a_saved_result_loads_as_it_was(result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = result.save(formats=["svg"], greyscale=True)
    again = stagebif.load_result(folder)
    assert (folder.parts[0], folder.name) == ("outputs", "simulate-r=0.5")
    assert again.to_pandas().equals(result.to_pandas())
    assert (str(again), again.model.parameters) == (str(result), {"r": 0.5, "lambda": 2})
    assert (again.save("copy", formats="svg") / "simulate.svg").read_bytes() == (folder / "simulate.svg").read_bytes()


def test_a_result_draws_on_your_axes(result):
    figure = Figure()
    ax = figure.subplots()
    assert result.plot(ax, show="2*N") is figure
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(2 / (1 + 9 * np.exp(-2)), rel=1e-6)
    assert result.plot(size=(127, 50.8)).get_size_inches() == pytest.approx([5, 2])
    with pytest.raises(stagebif.InputError, match="Did you mean 'greyscale'"):
        result.plot(grayscale=True)


def test_a_notebook_shows_the_picture_and_the_words_and_markup_stays_text(model, result):
    assert "data:image/png" in result._repr_html_()
    assert result.plot()._repr_png_().startswith(b"\x89PNG")
    for page in (model._repr_html_(), result._repr_html_()):
        assert "&lt;b&gt;Logistic" in page
        assert "<table>" in page


def test_models_and_results_cross_to_other_processes(result):
    again = pickle.loads(pickle.dumps(result))
    assert again.to_pandas().equals(result.to_pandas())
    assert again.model.parameters["r"] == 0.5


def test_a_dict_is_not_taken_for_a_model():
    with pytest.raises(stagebif.InputError, match="model_from_dict"):
        stagebif.equilibria(LOGISTIC)


def test_the_manuals_examples_run(tmp_path, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", manual, re.DOTALL)), names)
    assert names["thresholds"] == pytest.approx([2 / 3, 7 / 3])


def test_no_module_would_hide_a_public_name_once_it_is_imported():
    assert not {module.name for module in pkgutil.iter_modules(stagebif.__path__)} & set(stagebif.__all__)
