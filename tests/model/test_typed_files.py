import json
import random

import pytest
import yaml

from stagebif.errors import InputError
from stagebif.model import document
from stagebif.model.expression import evaluate
from stagebif.model.loading import load_model, read_model

CLEAN = """\
name: Pond
variables:
  N: 2
  P: {initial: 1, label: Pike}
parameters:
  r: 0.5
  K: {value: 10, range: [1, 20]}
  m: 0.25
equations:
  N: r*N - r*N^2/K - N*P
  P: -m*P + N*P
species:
  Prey: [N]
  Predator: [P]
"""


def meaning(model):
    values = dict(zip(model.parameter_names, model.values, strict=True))
    rates = evaluate(model.equations, values | dict(zip(model.variable_names, (4, 3), strict=True)))
    stages = [species.stages for species in model.species]
    return list(model.values), list(model.initial_state), rates, model.parameters[1].range, stages


EXPECTED = [0.5, 10, 0.25], [2, 1], [pytest.approx(-10.8), 11.25], (1, 20), [(0,), (1,)]


def edited(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    path = tmp_path / "pond.yaml"
    path.write_bytes(edited("Pike", "Müller’s m²").replace("\n", end).encode(encoding))
    model = load_model(path)
    assert meaning(model) == EXPECTED
    assert (model.variables[1].label, model.variables[1].line) == ("Müller’s m²", 4)


# fmt: off
@pytest.mark.parametrize(("old", "new"), [
    ("\n  ", "\n\t"), (": ", ":\t"), (" ", "\u00a0"), ("\n", " \t\n"), ("\n", "  # a: [note\n\n"), ("  m:", "\tm:"),
    ("  r:", "\tr:"), ("  m:", "   m:"), ("  m:", " m:"), (": ", " : "), (": ", ":"), (": ", " = "), (": ", "："),
    ("r: 0.5", "\u200br: “0.5”"), ("0.25", "‘1/4’"), ("0.25", "'2.5E-1'"), ("0.25", "0.25,"), ("10", "010"),
    ("10", "1e1"), ("10", "max(1, 10)"), ("10", "!!float 10"), ("[1, 20]", "[20, 1]"), ("[1, 20]", "[1e0,2×10¹]"),
    ("value:", "Value:"), ("initial:", "init:"), ("initial:", "value:"), ("name: Pond", "---\nname: Pond"),
    ("[P]\n", "[P]\n...\n"), ("[P]\n", "[P]\n---\n"), ("name: Pond", "```yaml\nformat: 1"), ("Pond", "Pond: a note"),
    ("variables", "Vars"), ("parameters", "PARAM"), ("equations", "Equation"), ("N: 2", "N(0): 2"),
    ("N: r*N", "dN/dt: r*N"), ("N: r*N", "dN / dt = r*N"), ("N: r*N", "N′: r*N"), ("N: r*N", "dN(t)/dt: r*N(t)"),
    ("N: r*N", "d/dt N: r*N"), ("N: r*N", '"N\'": r*N'), ("-m*P", "- m*P"), ("-m*P + N*P", "[N - m]*P"),
    ("-m*P + N*P", "[N*P - m*P]"), (" - N*P", "  # growth\n    - N*P  # loss"), (" - N*P", " \\\n    - N*P"),
    ("-m*P + N*P", ">\n    -m*P  # deaths\n    + N*P"), ("-m*P + N*P", "\n    N*P\n    - m*P"),
    ("N: r*N - r*N^2/K - N*P\n  P:", "- dN/dt = r*N - r*N^2/K - N*P\n  - dP/dt ="),
    ("-m*P + N*P", "\n    - m*P\n    + N*P"), ("-m*P + N*P", "\n    - (m - N)*P"), ("0.25", "2.5 x 10^-1"),
    ("[1, 20]", "(1, 20)"), ("[1, 20]", "1..20"), ("0.5", "5·10⁻¹"), ("m: 0.25", "\u200dm\u200c: 0.25"),
    ("[N]", "N"), ("[N]", "\n  - N"), ("Prey: [N]\n  Predator: [P]", "[N, P]"), ("N", "no"), ("N", "N₁"),
    ("r: 0.5\n  K: {value: 10,", "r: &base {value: 0.5, unit: d}\n  K: {<<: *base, value: 10,"),
    ("{value: 10, range: [1, 20]}", "\n    value: 10\n    range: 1, 20"),
    ("{value: 10, range: [1, 20]}", "{\n    value: 10,  # a note\n    range: [1, 20]\n  }"),
    (" - N*P", "\n  - N*P"), ("-m*P + N*P", "\n  - (m - N)*P"), ("-m*P + N*P", "-m*P\n  + if(N >= 0, N, 0)*P"),
    ("N", "null"), ("N: r*N", "dN/dτ: r*N"), ("N: r*N", "dNdt: r*N"), ("N: r*N", "Ṅ: r*N"), ("N: r*N", "∂N/∂t: r*N"),
    ("equations", "Differential equations"), ("name: Pond", "description:\n  - one\n  - two"), ("0.25", "10.25 - 10"),
    ("species:", "definitions:\nspecies:"), (CLEAN, json.dumps(yaml.safe_load(CLEAN), indent="\t")),
    (CLEAN, yaml.safe_dump(yaml.safe_load(CLEAN), sort_keys=False)), (CLEAN, "  " + CLEAN.replace("\n", "\n  ")),
])
def test_a_file_as_typed_reads_like_the_clean_one(old, new):
    assert meaning(read_model(edited(old, new))) == EXPECTED


@pytest.mark.parametrize("label", [
    "Pike, adult", "Pike: adult", "[Ca] inside", "[Ca]", "% cover", "$x_{1}$ <b>", "=1+1", "no", "it's (a, b)",
    "1e3", "> 1", "👩\u200d🔬",
])
@pytest.mark.parametrize("form", ["{{label: {}, initial: 1}}", "\n    label: {}\n    initial: 1"])
def test_a_label_stays_text(form, label):
    assert read_model(edited("{initial: 1, label: Pike}", form.format(label))).variables[1].label == label


@pytest.mark.parametrize(("old", "new", "line", "words"), [
    ("m: 0.25", "m: 0,25", 8, "comma"), ("value: 10", "value: 1,5", 7, "comma"), ("0.25", "1:30", 8, "':'"),
    ("0.25", ".nan", 8, "finite"), ("0.25", "inf", 8, "not a number"), ("0.25", "1/0", 8, "finite"),
    ("0.25", "yes", 8, "not a number"), ("0.25", "", 8, "no value"), ("0.25", "0.25 per day", 8, "unit"),
    ("0.25", "[1, 2]", 8, "list"), ("0.25", "N/2", 8, "Move it to `definitions`"), ("0.25", "2*m", 8, "itself"),
    ("0.25", "!!python/name:os.system", 8, "tag"), ("m: 0.25", "r: 0.25", 8, "twice, first on line 6"),
    ("m: 0.25", "N: 0.25", 8, "twice, first on line 3"), ("m: 0.25", "death rate: 1", 8, "cannot be a name"),
    ("range", "rnage", 7, "Did you mean 'range'"), ("[1, 20]", "[1, 1]", 7, "empty"),
    ("[1, 20]", "[0,5, 2,5]", 7, "two ends"), ("[1, 20]", "[0, 20], scale: log", 7, "above 0"),
    ("[1, 20]", "[1, 20], scale: ln", 7, "linear or log"), ("[1, 20]}", "[1, 20]", 7, "bracket"),
    ("equations", "equatoins", 9, "Did you mean 'equations'"), ("species:", "params:", 12, "twice"),
    ("species:", "species", 12, "not valid YAML"), ("name: Pond", "format: 2", 1, "format"),
    ("-m*P", "*m*P", 11, "value is missing"), ("-m*P", "-M*P", 11, "Did you mean 'm'"),
    ("P: -m", "p: -m", 11, "Did you mean 'P'"), ("P: -m", "dN/dt: -m", 11, "two equations"),
    ("  P: -m*P + N*P\n", "", 4, "no equation"), ("-m*P + N*P", "", 11, "empty"),
    (" - N*P", " -\n  N*P", 11, "continued line"), ("N: 2", "N: -2", 3, "never negative"),
    ("N: 2", "N: P", 3, "cannot depend"), ("N: 2", "N: log(r - 1)", 3, "finite"),
    ("initial: 1", "min: 1", 4, "reach 0"), ("initial: 1", "max: 0", 4, "no room"),
    ("[P]", "[P, N]", 14, "'Prey' and again"), ("[P]", "[p]", 14, "Did you mean 'P'"),
    ("Prey:", "none:", 13, "cannot be called"), ("Prey:", "A+B:", 13, "cannot be called"),
    ("Prey:", "A|B:", 13, "cannot be called"), ("Pond", "Po\x1bnd", 1, "control"),
    ("species:", "---\nspecies:", 13, "second YAML document"), ("0.25", "*other", 8, "alias"),
    ("0.25", "2.5×10−1", 8, "power of ten"), ("0.25", "10−3", 8, "power of ten"), ("0.25", "2 × 103", 8, "power of"),
    ("0.25", "2.5*10-1", 8, "power of ten"), ("-m*P", "-2×10−3*P", 11, "power of ten"), ("0.25", "0.2–0.3", 8, "span"),
    ("r: 0.5", "r 0.5", 6, "no colon"), ("name: Pond", "// A pond", 1, "no colon"), ("  r:", "r:", 6, "indented less"),
    ("r: 0.5", "r: 0.5, s: 1", 6, "line of its own"), ("0.25", "0.25 // per day", 8, "comment"),
    ("-m*P", "-m.*P", 11, "without the point"), ("-m*P", "-np.exp(m)*P", 11, "bare name"),
    ("r*N -", "rN(1) -", 10, r"r\*N\*\("), ("^2/K", "^2/Κ", 10, "looks like 'K'"),
    ("N: r*N", "m*dN/dt: r*N", 10, "alone on the left"), ("N: r*N", "N'': r*N", 10, "two equations"),
    ("N: r*N", "N(t+1): r*N", 11, "the model is a map"), ("parameters", "constants", 5, "Did you mean 'parameters'"),
    ("range: [1, 20]", "min: 1", 7, "Did you mean 'range'"),
    ("species:", "functions:\n  f(x): x*rr\nspecies:", 13, "Unknown name 'rr'"),
    ("species:", "functions:\n  f(x): g(x)\n  g(x): f(x)\nspecies:", 14, "itself"),
    ("species:", "functions:\n  f: 1\nspecies:", 13, "arguments"),
    ("species:", "definitions:\n  u: v\n  v: u\nspecies:", 13, "u -> v -> u"),
])
def test_a_fault_gets_its_line_and_cause(old, new, line, words):
    with pytest.raises(InputError, match=words) as caught:
        read_model(edited(old, new), "pond.yaml")
    assert (caught.value.file, caught.value.line) == ("pond.yaml", line)
    assert caught.value.remedy
# fmt: on


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "empty"),
        (b"# a note\n", "empty"),
        (b"PK\x03\x04", "Word"),
        (b"{\\rtf1", "RTF"),
        (b"ab\0cdefgh" * 9, "not text"),
    ],
)
def test_a_file_that_holds_no_model(tmp_path, data, words):
    (tmp_path / "model.yaml").write_bytes(data)
    with pytest.raises(InputError, match=words):
        load_model(tmp_path / "model.yaml")


def test_names_that_look_alike_are_one_unless_both_are_declared():
    model = read_model("variables: {x₁: 1}\nparameters: {µ: 2, φ: 3, ϕ: 5}\nequations: {x1: μ*φ^ϕ}")
    assert (model.variable_names, model.parameter_index("μ")) == (("x₁",), 0)
    assert evaluate(model.equations, {"µ": 2, "φ": 3, "ϕ": 5}) == [486]


@pytest.mark.parametrize("typed", [r'"\nu_\xi"', r'"\\nu_\\xi"', r"'\nu_\xi'", r"\nu_\xi"])
@pytest.mark.parametrize("form", ["{{symbol: {}}}", "\n    symbol: {}"])
def test_a_symbol_keeps_its_backslashes(form, typed):
    assert read_model(edited("{initial: 1, label: Pike}", form.format(typed))).variables[1].symbol == r"\nu_\xi"


def test_prose_is_left_as_it_is():
    prose = "a = b\nsee:this # too"
    model = read_model(edited("name: Pond", "description: |\n  a = b\n  see:this # too\nsource:\n  doi:10.1/x"))
    assert (model.description, model.source) == (prose, "doi:10.1/x")


@pytest.mark.parametrize("loader", [document._LOADER, yaml.BaseLoader])
def test_any_damage_gives_a_model_or_a_message(monkeypatch, loader):
    monkeypatch.setattr(document, "_LOADER", loader)
    pieces = [
        *":-[]{},#&*!|>'\"%?=\n\t \\~",
        "\n  ",
        ": ",
        "- ",
        "[1..3]",
        "<<: ",
        "&a ",
        "*a",
        "---\n",
        "N",
        "“",
        '"\\U',
    ]
    draw = random.Random(loader.__name__)
    accepted = 0
    for _ in range(800):
        text = CLEAN
        for _ in range(draw.randint(1, 3)):
            at = draw.randrange(len(text))
            text = text[:at] + draw.choice(pieces) + text[at + draw.choice([0, 0, 1, 5]) :]
        try:
            accepted += bool(read_model(text, "pond.yaml"))
        except InputError as error:
            assert error.file == "pond.yaml" and error.remedy
    assert 20 < accepted < 400


def test_a_mapping_may_stand_below_its_key_and_run_over_lines():
    text = "top:\n  a:\n    {b: 1,\n     c: x y, d: [2, 3]}\n  e: 4\n"
    assert document.read_document(text).plain() == {"top": {"a": {"b": "1", "c": "x y", "d": ["2", "3"]}, "e": "4"}}


def test_prose_in_a_list_is_not_mended():
    text = "notes:\n  - >-\n    The table has e = 0.1\n    more: text\n  - b\n"
    assert document.read_document(text).plain() == yaml.safe_load(text)
