import math

import pytest

from stagebif.analyses.simulation import simulation
from stagebif.errors import InputError
from stagebif.model.expression import TIME, evaluate
from stagebif.model.loading import load_model, read_model, with_overrides
from stagebif.model.xpp import xpp_to_yaml


def read(text):
    return read_model(xpp_to_yaml(text, "m.ode").yaml)


def warnings_of(text):
    return xpp_to_yaml(text, "m.ode").warnings


def at_start(model, trees):
    names = model.parameter_names + model.variable_names
    return evaluate(trees, dict(zip(names, map(float, [*model.values, *model.initial_state]), strict=True)) | {TIME: 0})


def rates(model):
    return at_start(model, model.equations)


def test_a_whole_file_keeps_its_names_and_shape():
    text = """# A grazed population
        params K=10, Graze=1 h
        number two=2
        !half=k/TWO
        eaten(n)=graze*N^2/(1+(n^2))
        growth=N*(1-N/K)
        dN/dt=(growth)-eaten(N)
        aux loss=eaten(n)
        init n=3
        @ total=50,parmin=1,parmax=20
        set low {K=2}
        done
        anything at all"""
    converted = xpp_to_yaml(text, "graze.ode")
    assert converted.warnings == ()
    assert converted.yaml.split("\n\n") == [
        'name: graze\ndescription: A grazed population\nsource: "graze.ode for XPPAUT, which runs it with --t-end 50"',
        "variables:\n  N: 3",
        "parameters:\n  K: {value: 10, range: [1, 20]}\n  Graze: 1\n  h: 0",
        "functions:\n  eaten(n): Graze*n^2/(1 + n^2)",
        "definitions:\n  two: 2\n  half: K/two\n  growth: N*(1 - N/K)\n  loss: eaten(N)",
        "equations:\n  N: growth - eaten(N)\n",
    ]


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        *[("2^3^2", 64), ("2**3**2", 64), ("-2^2", -4), ("2*-3", -6), ("2^-1", 0.5), ("2 3", 23), (".1e+02", 10)],
        *[("2*3>5", 0), ("3-1>1", 3), ("-1<0", 0), ("2^3<9", 1), ("1==1", 1), ("1!=1", 0)],
        *[("1|0+1", 2), ("-2&3", 1), ("1+2&0", 1), ("not(0)*3", 3), ("if(1)then(2)else(3)^2", 4)],
        *[("heav(0)", 1), ("sign(0)", 0), ("log(exp(2))+ln(1)", 2), ("mod(-1,3)", 2), ("flr(-1.5)", -2)],
        *[("ceil(1.5)", 2), ("erfc(1)", math.erfc(1)), ("atan2(1,1)", math.pi / 4), ("PI", math.pi)],
        *[("sum(1.7,3.9)of(i')", 6), ("sum(3,1)of(i')", 0), ("sum(1,2)of(i')^2", 9), ("1 # a remark", 1)],
    ],
)
def test_formulas_mean_what_they_do_to_xppaut(formula, value):
    assert rates(read(f"x'={formula}")) == pytest.approx([value])


def test_keyword_letters_can_be_names():
    model = read("p = 2\nd=3\ni'=p*d\nb (u) = u+1\nn '=b(1)\ni i=4\nf(t)=t*t\nv'=f(3)")
    assert (model.variable_names, rates(model), model.initial_state[0]) == (("i", "n", "v"), [6, 2, 9], 4)


@pytest.mark.parametrize(
    ("lines", "value", "warning"),
    [
        ("par a=1/4", 1, "reads a=1/4 as 1"),
        ("par a= 2", 0, "as 0"),
        ("par b=2 # a=5 or so", 5, "starts no comment"),
        ("par a=1\n# note \\\npar a=2", 1, "backslash"),
        ("a=b+1\nb=2", 3, "defined later"),
        ("f(u)=u+b\na=f(1)\nb=2", 3, "defined later"),
        ("a=3-1>1", 3, "binds as tightly"),
        ("a=t\n@ t0=5", 5, "t + 5"),
        ("par n=3\na=sum(1,n)of(i')", 6, "value of n"),
        ("a=x/(exp(x)-1)", 0, "0/0"),
        ("a=1\nbndry x-x'", 1, "boundary"),
        ("a=1\ndisplay on\na=2", 1, "for 'done'"),
    ],
)
def test_traps_are_followed_and_mentioned(lines, value, warning):
    text = f"x'=a\n{lines}"
    assert rates(read(text)) == [value]
    assert [warning in each for each in warnings_of(text)] == [True]


def test_usual_comparisons_raise_no_warning():
    assert warnings_of("x'=(x>0)*2+if(x>1&x<2)then(1)else(0)-(x<1)") == ()


def test_initial_values():
    text = "par a=3\nx[1..2]'=0\ny'=0\nz'=0\nw'=0\nx[1..2](0)=a*[j]/4\ninit x1=9,y=1\ny(0)=2\nz(0)=a"
    model = read(text)
    assert list(model.initial_state) == [0.75, 1.5, 2, 0, 0]
    assert with_overrides(model, parameters={"a": 4}).initial_state[1] == 2
    assert len(warnings_of(text)) == 1


def test_derived_parameters_follow():
    assert rates(with_overrides(read("par a=2\n!b=a^2\nx'=b"), parameters={"a": 3})) == [9]


def test_arrays_blocks_and_shift():
    model = read(
        "par k[1..2]=[j*2]\nu0'=sum(0,2)of(shift(u0,i'))\n%[1..2]\nu[j]'=k[j]*u[j-1]+\\\n[j]\n%\ninit u[0..2]=[j+1]"
    )
    assert (model.variable_names, rates(model)) == (("u0", "u1", "u2"), [6, 3, 10])


def test_outputs_become_definitions():
    model = read("x'=q\nq=2\naux q=q\naux Q=3\naux P.E=q+2\naux x=5")
    assert [each.name for each in model.definitions] == ["q", "Q_aux", "P_E", "x_aux"]
    assert at_start(model, [each.expression for each in model.definitions]) == [2, 3, 4, 5]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("global 0 x-1 {x=0}", "'global 0'"),
        ("global 1 x-1 {arret=1}", "ends the run"),
        ("global 1 x-1 {z=1}", "sets 'z'"),
        ("global x-1 {x=0}", "cannot be read"),
        ("y(t)=1+int{exp(-t)#y}", "Volterra"),
        ("volt y=int[.5]{1#y}", "Volterra"),
        ("tabular w % 3 0 1 t", "lookup tables"),
        ("special z=conv(even,3,1,w,x)", "networks"),
        ("w n", "noise"),
        ("y'=ran(1)", "noise"),
        ("y'=del_shft(x,0,1)", "shifted delays"),
        ("0=x+y", "algebraic"),
        ("solv y=1", "algebraic"),
        ("export {x} {y}", "compiled code"),
        ("markov z 2", "Markov"),
        ("y'=besselj(0,x)", "besselj"),
        ("y'=shift(x,y)", "no constant"),
        ("y'=shift(x,5)", "runs past"),
        ("mksol s", "not a keyword"),
        ("init x=1e999", "too large"),
        ("par " + "a" * 300, "200 characters"),
        ("X=2", "declared twice"),
        ("y'=z\naux z=1", "'z' is not declared"),
        ("y'=2x", "needs its"),
        ("y'=(x", "expected '\\)'"),
        ("y'=x+", "the end"),
        ("y'=if(x)then(1)", "'else' is missing"),
        ("y'=max(x)", "takes 2"),
        ("a=a+1", "defined by itself"),
        ("!a=x", "uses a variable"),
        ("init y=1", "no differential equation"),
        ("y[0..2]'=[j", "never closed"),
        ("y[0..2]'=[j/2]", "cannot be read"),
        ("%[1..2]", "never closed"),
        ("y[1..999999999]'=1", "20,000 lines"),
        ("y'=sum(1,1e12)of(x)", "operations"),
        ("y'=" + "sin(" * 110 + "x" + ")" * 110, "nested"),
    ],
    ids=lambda text: text[:24],
)
def test_refusals_name_the_line_and_the_cause(line, message):
    with pytest.raises(InputError, match=message) as caught:
        xpp_to_yaml(f"# comment\nx'=1\n{line}\n", "m.ode")
    assert (caught.value.file, caught.value.line) == ("m.ode", 3)


def test_all_unsupported_features_are_named_at_once():
    with pytest.raises(InputError, match=r"line 1: .*noise.*delays .* on line 2"):
        xpp_to_yaml("wiener w\nx'=del_shft(x,0,1)+w\n@ meth=5dp", "m.ode")


def test_functions_that_double_their_work_are_stopped(monkeypatch):
    monkeypatch.setattr("stagebif.model.draft.MAX_STEPS", 5000)
    with pytest.raises(InputError, match="operations"):
        xpp_to_yaml("f0(u)=u\nf[1..50](u)=f[j-1](u)+f[j-1](u+1)\nx'=f50(x)", "m.ode")


def test_include_reads_beside_the_model(tmp_path):
    (tmp_path / "values.ode").write_text("par a=3\n#done\npar a=4")
    (tmp_path / "m.ode").write_bytes(b"# caf\xe9\r\n#include values.ode\r\nx'=a\r\n")
    assert rates(load_model(tmp_path / "m.ode")) == [3]


@pytest.mark.parametrize(
    ("name", "message"),
    [("../outside.ode", "own folder"), ("link.ode", "own folder"), (".", "own folder"), ("m.ode", "include itself")],
)
def test_include_goes_nowhere_else(tmp_path, name, message):
    folder = tmp_path / "models"
    folder.mkdir()
    (tmp_path / "outside.ode").write_text("par a=1")
    try:
        (folder / "link.ode").symlink_to(tmp_path / "outside.ode")
    except OSError:
        pytest.skip("Windows lets only some users make links")
    (folder / "m.ode").write_text(f"#include {name}\nx'=a")
    with pytest.raises(InputError, match=message):
        load_model(folder / "m.ode")


def last_row(text):
    return [float(cells[-1]) for cells in simulation(read(text), t_end=2).tables["trajectory"].columns.values()][1:]


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("global 1 x-1.5 {x=0;y=x+1}", [0.5, 1]),
        ("global -1 {1.5-x} {y=3; out_put=1}", [2, 3]),
        ("global -1 x-1.5 {y=3}", [2, 0]),
        ("global 1 x {y=3}", [2, 0]),
        ("global 0 t {x=5}", [7, 0]),
        ("q=2*x\nglobal 1 x-1.5 {x=0.1;y=q}", [0.6, 3]),
        ("q=2*x\nf(a)=a+x\nglobal 1 x-1.5 {x=0.1;y=q+f(1)}", [0.6, 4.1]),
        ("par k=1\nglobal 1 x-1.5 {k=5;y=k}", [2, 1, 5]),
    ],
)
def test_global_events_act_as_in_xppaut(lines, expected):
    assert last_row(f"x'=1\ny'=0\n{lines}") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("% a rate [1/day]\npar r=2 # per [day], or [1..3] days\n%par r=3\nx'=r # in [g/L]", [2]),
        ("%[1..2]\nx[j]'=[j]\n% end\n% more", [1, 2]),
        ("x[3..1]'=[j]", [3, 2, 1]),
        ("x[1..2]'=x[j]\nx[1..2](0)=t+[j]", [1, 2]),
        ("par a=1\n!d=a+7\npar b=2\nx'=shift(a,1)", [8]),
        ("3\nv x=0.5 y=1\np r=2\nf q\nu g 2 arg1*arg2\na ee\nox g(r,x)\no -q\no 2*y\no x+y\nd", [1, -2]),
    ],
)
def test_comments_arrays_and_the_old_syntax(text, expected):
    assert rates(read(text)) == pytest.approx(expected)


@pytest.mark.parametrize("x", [-3, 0, 0.5, 2.2, 2.3, 6, 25])
def test_erfc_keeps_its_digits(x):
    assert rates(read(f"x'=erfc(x)\ninit x={x}")) == pytest.approx([math.erfc(x)], rel=1e-12, abs=0)


def test_a_feature_that_only_an_output_needs_is_left_out_with_it():
    text = "x'=-x\nlate=delay(x,5)\naux drift=x-late\naux twice=2*x\n@ delay=10"
    assert [each.name for each in read(text).definitions] == ["twice"]
    assert ["'late' is left out" in warnings_of(text)[0], "'drift'" in warnings_of(text)[1]] == [True, True]
    assert list(read(text.replace("-x", "-late", 1)).past.definitions) == ["late", "drift"]


def test_a_faulty_file_in_the_old_syntax_is_told_so():
    with pytest.raises(InputError, match="old syntax"):
        read("2\nv x=1\no -x\nd")
