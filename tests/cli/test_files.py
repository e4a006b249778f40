import re
from pathlib import Path

import pytest
from click.shell_completion import ShellComplete

from stagebif.cli.group import cli
from stagebif.model.bundled import bundled_files, find_file


def test_check_shows_the_model_as_understood(stagebif):
    Path("sir.yaml").write_text(
        "variables: {S: N - 1, I: 1, R: {initial: 0, min: 0, label: '[bold]Immune'}}\n"
        "params: {N: 100, b: 2, g: 1, spare: 0}\n"
        "equations: {dS/dt: −b·S·I/N, I': b*S*I/N - g*I, R: g*I}",
        encoding="utf-8",
    )
    text = stagebif("check sir.yaml --set N=1000").stdout
    assert re.search(r"S +999\n", text)
    assert re.search(r"R +0 +>= 0 +\[bold\]Immune", text)
    for words in ("dS/dt = -b*S*I/N", "dI/dt = ", "S + I + R = 1000", "No equation depends on spare."):
        assert words in text


def test_check_gives_an_indexed_variable_one_row(stagebif):
    Path("chain.yaml").write_text(
        "parameters: {n: 200}\nvariables:\n  J[1..n]: 0.1\nequations:\n  J[1]: 1 - J[1]\n  J[i = 2..n]: J[i-1] - J[i]"
    )
    text = stagebif("check chain.yaml").stdout
    assert "J[1] to J[200]" in text
    assert "dJ[i = 2..n]/dt = J[i-1] - J[i]" in text
    assert len(text.splitlines()) < 20


def test_check_names_the_line_at_fault(stagebif):
    Path("bad.yaml").write_text("variables: {x: 1}\nequations:\n  x: -k*x\n")
    assert "bad.yaml, line 3" in stagebif("check bad.yaml", status=2).stderr


def test_models_lists_every_bundled_file(stagebif):
    words = stagebif("models").stdout.split()
    assert {file.name for file in bundled_files()} <= set(words)
    assert "model1.yaml" in words


def test_models_copies_one_out_and_never_overwrites(stagebif):
    original = find_file("model1.yaml").read_bytes()
    for line in ("models model1", "models model1.yaml --out mine", "models model1.yaml --out new/web.yaml"):
        stagebif(line)
    assert {Path(name).read_bytes() for name in ("model1.yaml", "mine/model1.yaml", "new/web.yaml")} == {original}
    Path("model1.yaml").write_text("edited")
    assert "exists" in stagebif("models model1.yaml", status=2).stderr
    assert Path("model1.yaml").read_text() == "edited"
    assert "Did you mean" in stagebif("models modle1.yaml", status=2).stderr
    assert "--out" in stagebif("models model1 --out prey.yaml/a/b.yaml", status=2).stderr


def test_convert_prints_or_writes_yaml_that_reads(stagebif):
    Path("decay.ode").write_text("par k=2\nx'=-k*x\ninit x=3\ndone\n")
    stagebif("convert decay.ode --out .")
    assert stagebif("convert decay.ode").stdout == Path("decay.yaml").read_text()
    assert "dx/dt = -k*x" in stagebif("check decay.yaml").stdout
    assert "exists" in stagebif("convert decay.ode --out decay.yaml", status=2).stderr


@pytest.mark.parametrize(
    ("words", "typed", "offered"),
    [
        ("", "eq", ["equilibria"]),
        ("continue", "model1", ["model1.yaml", "model1_sizes.yaml"]),
        ("run", "deroos_fig2", ["deroos_fig2.yaml"]),
        ("continue model1.yaml --param", "dP", ["dPJ", "dPA"]),
        ("diagram prey.yaml --x K --set", "K", ["K="]),
        ("equilibria prey.yaml --without", "Pred", ["Predator"]),
        ("equilibria prey.yaml --format", "p", ["png", "pdf"]),
        ("continue missing.yaml --param", "", []),
    ],
)
def test_completion_knows_the_names_in_the_model(words, typed, offered):
    items = ShellComplete(cli, {}, "stagebif", "_STAGEBIF_COMPLETE").get_completions(words.split(), typed)
    assert [item.value for item in items] == offered


def test_completion_prints_the_shells_script(stagebif):
    assert "_STAGEBIF_COMPLETE=zsh_complete" in stagebif("completion zsh").stdout


@pytest.mark.parametrize("command", ["check", "equilibria --no-plot"])
def test_a_division_by_zero_is_pointed_out(stagebif, here, command):
    (here / "decay.yaml").write_text("variables: {x: 1}\nparameters: {tau: 1}\nequations: {x: 1 - x/tau}")
    assert "no finite value" not in stagebif(f"{command} decay.yaml").stdout
    assert "The equation of x has no finite value" in stagebif(f"{command} decay.yaml --set tau=0").stdout
