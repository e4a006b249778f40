import math
import sys

import pytest

from stagebif.analyses.simulation import simulation
from stagebif.errors import InputError
from stagebif.model.expression import TIME, evaluate
from stagebif.model.loading import load_model, read_model, with_overrides
from stagebif.model.sbml import sbml_to_yaml
from stagebif.model.sbml.library import libsbml

MATHML = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'


def mathml(formula):
    if formula.startswith("<"):
        return MATHML.format(formula)
    return " ".join(libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).split("\n")[1:])


def document(*, root="", model="", level=(3, 2), **lists):
    """Each list stands on a line of its own, from line 2."""
    space = "http://www.sbml.org/sbml/level{}/version{}".format(*level) + "/core" * (level[0] == 3)
    body = "\n".join(f"<listOf{name}>{content}</listOf{name}>" for name, content in lists.items())
    return (
        f'<sbml xmlns="{space}" level="{level[0]}" version="{level[1]}" {root}><model {model}>\n{body}</model></sbml>'
    )


def parameters(**values):
    return "".join(f'<parameter id="{name}" value="{value}" constant="false"/>' for name, value in values.items())


def cell(size='size="2"'):
    return f'<compartment id="cell" {size} constant="false"/>'


def species(name, start='initialAmount="6"', amount=False, boundary=False, more=""):
    flags = f'hasOnlySubstanceUnits="{amount}" boundaryCondition="{boundary}" constant="false"'.replace("True", "true")
    return f'<species id="{name}" compartment="cell" {start} {flags.replace("False", "false")} {more}/>'


def rule(kind, name, formula):
    return f'<{kind}Rule variable="{name}">{mathml(formula)}</{kind}Rule>'


def assignment(name, formula):
    return f'<initialAssignment symbol="{name}">{mathml(formula)}</initialAssignment>'


def function(name, formula):
    return f'<functionDefinition id="{name}">{mathml(formula)}</functionDefinition>'


def reaction(name, law, reactant, product="", local="", first='stoichiometry="1"'):
    made = f'<speciesReference species="{product}" stoichiometry="2" constant="true"/>' if product else ""
    return (
        f'<reaction id="{name}" reversible="false"><listOfReactants><speciesReference species="{reactant}" {first} '
        f'constant="true"/></listOfReactants><listOfProducts>{made}</listOfProducts><kineticLaw>{mathml(law)}'
        f"<listOfLocalParameters>{local}</listOfLocalParameters></kineticLaw></reaction>"
    )


def event(trigger, changes, early=True, initial=True, persistent=True, **parts):
    flags = f'initialValue="{str(initial).lower()}" persistent="{str(persistent).lower()}"'
    further = "".join(f"<{tag}>{mathml(formula)}</{tag}>" for tag, formula in parts.items())
    made = "".join(f'<eventAssignment variable="{name}">{mathml(to)}</eventAssignment>' for name, to in changes.items())
    return (
        f'<event useValuesFromTriggerTime="{str(early).lower()}"><trigger {flags}>{mathml(trigger)}</trigger>{further}'
        f"<listOfEventAssignments>{made}</listOfEventAssignments></event>"
    )


def read(**lists):
    return read_model(sbml_to_yaml(document(**lists), "m.xml").yaml)


def state(model, time=0):
    """Every quantity at the initial state, and the rate of X as X'."""
    values = dict(zip(model.parameter_names + model.variable_names, [*model.values, *model.initial_state], strict=True))
    trees = {each.name: each.expression for each in model.definitions}
    trees |= {f"{name}'": tree for name, tree in zip(model.variable_names, model.equations, strict=True)}
    return values | dict(zip(trees, evaluate(list(trees.values()), values | {TIME: time}), strict=True))


def holds(model, expected, time=0):
    found = state(model, time)
    return {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-12)


X = 0.5
FORMULAS = {
    **{"sec(x)": 1 / math.cos(X), "csc(x)": 1 / math.sin(X), "cot(x)": 1 / math.tan(X)},
    **{"sech(x)": 1 / math.cosh(X), "csch(x)": 1 / math.sinh(X), "coth(x)": 1 / math.tanh(X)},
    **{"arcsec(1/x)": math.pi / 3, "arccsc(1/x)": math.pi / 6, "arccot(-x)": -math.atan(2), "arccos(x)": math.pi / 3},
    **{"arcsech(x)": math.acosh(2), "arccsch(x)": math.asinh(2), "arccoth(1/x)": math.atanh(X)},
    **{"arcsinh(x) + arctanh(x)": math.asinh(X) + math.atanh(X), "ceil(x) - floor(-x) + abs(-x)": 2.5},
    **{"ln(x)": math.log(X), "log10(x)": math.log10(X), "log(2, x)": -1, "exponentiale^x": math.exp(X)},
    **{"sqrt(x)": X**0.5, "root(3, -16*x)": -2, "root(4, 32*x)": 2, "(2^3)^x": 8**0.5, "pow(2, pow(x, 2))": 2**0.25},
    **{"factorial(4)": 24, "factorial(floor(x))": 1, "factorial(2*x)": 1, "factorial(30*x)": math.factorial(15)},
    **{"factorial(5.9*x)": 6, "factorial(340*x)": math.factorial(170)},
    **{"factorial(60*x)": math.factorial(30), "quotient(-7, 4*x)": -3, "rem(-7, 4*x)": -1, "rem(7, -4*x)": 1},
    **{"min(3, x, 2)": X, "max(x)": X, "max(1, 3, x)": 3, "plus()": 0, "times()": 1, "plus(x)": X, "-x - -x": 0},
    **{"lt(0, x, 1)": 1, "lt(0, 1, x)": 0, "eq(x, x, 1)": 0, "geq(1, x, x)": 1, "x != 1": 1, "true + false": 1},
    **{"and()": 1, "or()": 0, "and(x)": 1, "or(false, false, x > 0)": 1, "xor(true, x > 0, true)": 1, "!(x > 0)": 0},
    **{"implies(x > 1, false)": 1, "implies(x > 0, false)": 0, "avogadro": 6.02214179e23, "pi": math.pi},
    **{"piecewise(1, x > 1, 2, x > 0, 3)": 2, "piecewise(1, x > 1, 3)": 3, "piecewise(4, x > 0)": 4},
    **{"piecewise(7)": 7, "x < INF": 1, "piecewise(NaN, x > 1, 5)": 5},
    f"piecewise({', '.join(f'{k}, 400*x < {k}' for k in range(300))}, 0)": 201,
    '<cn type="e-notation"> 1.1 <sep/> -3 </cn>': 0.0011,
    '<cn type="rational"> -1 <sep/> 3 </cn>': -1 / 3,
    f"<apply><plus/>{'<ci>x</ci>' * 1500}</apply>": 750,
}


@pytest.mark.parametrize("formula", FORMULAS, ids=lambda text: text[:30])
def test_mathml(formula):
    model = read(Parameters=parameters(x=X, y=0), Rules=rule("rate", "y", formula))
    assert holds(model, {"y'": FORMULAS[formula]})


def test_a_reaction_network_keeps_its_names():
    text = document(
        FunctionDefinitions=function("saturating", "lambda(s, h, s/(h + s))"),
        Compartments=cell(),
        Species=species("S", more='name="Sugar"')
        + species("P", amount=True)
        + species("E")
        + species("B", boundary=True),
        Parameters=parameters(k=1),
        Reactions=reaction(
            "uptake",
            "k*E*saturating(S, h)",
            "S",
            "P",
            '<localParameter id="k" value="4"/><localParameter id="h" value="1"/>',
        )
        + reaction("feed", "k*B", "B", "S"),
    )
    converted = sbml_to_yaml(text, "m.xml")
    assert converted.warnings == ()
    assert converted.yaml.split("\n\n")[1:] == [
        "variables:\n  S: {initial: 6/cell, label: Sugar, min: 0}\n  P: {initial: 6, min: 0}",
        "parameters:\n  E: 3\n  B: 3\n  k: 1\n  cell: 2\n  uptake_k: 4\n  h: 1",
        "functions:\n  saturating(s, h): s/(h + s)",
        "definitions:\n  uptake: uptake_k*E*saturating(S, h)\n  feed: k*B",
        "equations:\n  S: (-uptake + 2*feed)/cell\n  P: 2*uptake\n",
    ]
    assert holds(read_model(converted.yaml), {"S": 3, "S'": -1.5, "P'": 18})


def test_initial_assignments_follow_their_inputs_and_stay_at_time_zero():
    model = read(
        Parameters=parameters(a=2, b=0, c=0, x=0, ramp=0),
        InitialAssignments=assignment("b", "a^2") + assignment("x", "b + 1") + assignment("c", "ramp"),
        Rules=rule("assignment", "ramp", "x + time") + rule("rate", "x", "c"),
    )
    assert holds(model, {"b": 4, "x": 5, "ramp": 12, "x'": 5}, time=7)
    assert holds(with_overrides(model, parameters={"a": 3}), {"x": 10, "x'": 10})
    assert holds(with_overrides(model, parameters={"b": 1}), {"x": 2})


@pytest.mark.parametrize("growth", [rule("rate", "cell", "4"), rule("assignment", "cell", "f(2*time)")])
def test_a_growing_compartment_dilutes(growth):
    model = read(
        FunctionDefinitions=function("f", "lambda(u, 2*exp(u))"),
        Compartments=cell(),
        Species=species("S") + species("B", boundary=True),
        Rules=growth,
        Reactions=reaction("decay", "S", "S"),
    )
    assert holds(model, {"S": 3, "S'": (-3 - 3 * 4) / 2, "B_amount": 6, "B": 3})


def test_in_a_compartment_that_jumps_the_amount_is_integrated():
    size = rule("assignment", "cell", "piecewise(2, time < 1, 4)")
    start = 'initialConcentration="3"'
    model = read(Compartments=cell(), Species=species("S", start), Rules=size, Reactions=reaction("decay", "S", "S"))
    assert holds(model, {"S_amount": 6, "S": 1.5, "S_amount'": -1.5}, time=2)


UNARY = "abs exp ln log10 sqrt sin cos tan sinh cosh tanh arcsin arccos arctan arcsinh arctanh arcsech floor"


@pytest.mark.parametrize("formula", [*(f"{name}(time)" for name in UNARY.split()), "time^time", "max(time, -time^2)"])
def test_the_chain_rule_matches_differences(formula):
    rules = rule("assignment", "f", formula) + rule("rate", "y", "rateOf(f)")
    model = read(Parameters=parameters(f=0, y=0), Rules=rules)
    slope = (state(model, X + 1e-6)["f"] - state(model, X - 1e-6)["f"]) / 2e-6
    assert state(model, X)["y'"] == pytest.approx(slope, rel=1e-7)


def test_rate_of():
    model = read(
        FunctionDefinitions=function("speed", "lambda(u, rateOf(u))"),
        Compartments=cell(),
        Species=species("S"),
        Parameters=parameters(a=0, b=0, c=0, k=1),
        InitialAssignments=assignment("c", "rateOf(S)"),
        Rules=rule("assignment", "a", "speed(S)") + rule("assignment", "b", "rateOf(k)"),
        Reactions=reaction("decay", "S + time", "S"),
    )
    assert holds(model, {"a": -2, "b": 0, "c": -1.5, "S'": -2}, time=1)


def test_named_stoichiometry_and_conversion_factors():
    model = read(
        model='conversionFactor="all"',
        Compartments=cell('spatialDimensions="0"'),
        Species=species("S") + species("P", more='conversionFactor="own"'),
        Parameters=parameters(all=10, own=100),
        InitialAssignments=assignment("n", "3"),
        Reactions=reaction("r", "S", "S", "P", first='id="n"'),
    )
    assert model.parameter_names == ("all", "own", "n")
    assert holds(model, {"S": 6, "S'": -180, "P'": 1200})


def test_level_2_stoichiometry_math():
    reference = f'<speciesReference species="S"><stoichiometryMath>{mathml("1 + time")}</stoichiometryMath>'
    model = read(
        level=(2, 4),
        Compartments='<compartment id="cell" size="2"/>',
        Species='<species id="S" compartment="cell" initialConcentration="1"/>',
        Reactions=f'<reaction id="r"><listOfProducts>{reference}</speciesReference></listOfProducts><kineticLaw>'
        f'{mathml("k")}<listOfParameters><parameter id="k" value="4"/></listOfParameters></kineticLaw></reaction>',
    )
    assert holds(model, {"S'": 6}, time=2)


def test_level_1(tmp_path):
    (tmp_path / "old.xml").write_bytes(
        b"""<?xml version="1.0" encoding="ISO-8859-1"?><!-- caf\xe9 -->
        <sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2"><model name="old">
        <listOfCompartments><compartment name="cell"/></listOfCompartments>
        <listOfSpecies><species name="S" compartment="cell" initialAmount="3"/></listOfSpecies>
        <listOfParameters><parameter name="k"/><parameter name="x" value="1"/></listOfParameters>
        <listOfRules><parameterRule name="k" formula="log(S) + log10(100) + sqr(2) + sqrt(9) + pow(2, 3)"/>
        <parameterRule name="x" type="rate" formula="k"/></listOfRules>
        <listOfReactions><reaction name="r"><listOfReactants>
        <speciesReference species="S" stoichiometry="1" denominator="2"/></listOfReactants>
        <kineticLaw formula="j*S"><listOfParameters><parameter name="j" value="4"/></listOfParameters></kineticLaw>
        </reaction></listOfReactions></model></sbml>"""
    )
    assert holds(load_model(tmp_path / "old.xml"), {"S'": -6, "x'": math.log(3) + 17})


def test_names_that_are_ours_or_yamls():
    names = ["t", "pi", "none", "time", "null", "no", "value", "min", "sum", "dx_dt", "lambda", "if", "and", "_"]
    terms = "".join(f"<ci>{name}</ci>" for name in names)
    clock = '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'
    rules = rule("rate", "none", f"<apply><plus/>{terms}<pi/>{clock}</apply>") + rule("rate", "null", "1")
    model = read(Parameters=parameters(**dict.fromkeys(names, 1)), Rules=rules)
    assert holds(model, {"none'": len(names) + math.pi + 5, "t_": 1, "pi": 1, "null'": 1}, time=5)


def test_a_model_with_no_variable_and_values_that_are_not_finite():
    found = state(read(Parameters=parameters(a="INF", b=0), Rules=rule("assignment", "b", "2*time")), 3)
    assert (found["b"], found["clock'"], math.isfinite(found["a"])) == (6, 1, False)


PACKAGE = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'


@pytest.mark.parametrize(
    ("lists", "message", "line"),
    [
        ({"Events": event("x > 1", {"z": "1"})}, "sets 'z'", 3),
        ({"Rules": f"<algebraicRule>{mathml('x - 1')}</algebraicRule>"}, "algebraic rules", 3),
        ({"Rules": rule("rate", "x", "delay(x, 1)")}, "delays", 3),
        ({"level": (3, 1), "Reactions": '<reaction id="r" reversible="false" fast="true"/>'}, "fast reactions", 3),
        ({"root": PACKAGE.replace("comp", "qual")}, "package 'qual'", 1),
        ({"root": PACKAGE, "Rules": '<comp:submodel comp:id="a" comp:modelRef="b"/>'}, "'b', which is no model", 3),
        ({"Rules": rule("rate", "x", "z")}, "'z', which is not declared", 3),
        ({"Rules": rule("rate", "z", "1")}, "given to 'z'", 3),
        ({"Rules": rule("rate", "x", "1") + rule("assignment", "x", "1")}, "set twice", 3),
        ({"Rules": rule("assignment", "x", "x + 1")}, "defined by itself", 3),
        ({"Rules": rule("rate", "x", "rateOf(x)")}, "defined by itself", 3),
        ({"Rules": rule("rate", "x", "f(x)")}, "no definition", 3),
        ({"FunctionDefinitions": function("f", "lambda(u, f(u))"), "Rules": rule("rate", "x", "f(x)")}, "itself", 3),
        ({"Rules": rule("rate", "x", "<apply><gcd/><ci>x</ci></apply>")}, "not valid", 3),
        ({"Rules": rule("rate", "x", "<apply><divide/><ci>x</ci></apply>")}, "1 operands", 3),
        ({"Rules": "<rateRool/>"}, "not valid", 3),
        ({"Rules": "<rateRule>"}, "well-formed", 3),
        ({"Rules": rule("rate", "x", "<apply><abs/>" * 300 + "<ci>x</ci>" + "</apply>" * 300)}, "nested", 3),
        ({"Parameters": '<parameter id="x" constant="false"/>', "Rules": rule("rate", "x", "1")}, "no value", 2),
    ],
)
def test_refusals_name_the_line_and_the_cause(lists, message, line):
    with pytest.raises(InputError, match=message) as caught:
        sbml_to_yaml(document(**{"Parameters": parameters(x=1)} | lists), "m.xml")
    assert (caught.value.file, caught.value.line) == ("m.xml", line)


@pytest.mark.parametrize(
    ("text", "message"),
    [('<!DOCTYPE sbml [<!ENTITY a "b">]>' + document(), "DOCTYPE"), ("<html/>", "not SBML"), ("", "well-formed")],
)
def test_other_xml_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        sbml_to_yaml(text, "m.xml")


def test_faults_that_leave_the_mathematics_whole_are_passed_over():
    assert holds(read(root=PACKAGE, Rules=rule("rate", "x", "2"), Parameters=parameters(x=1)), {"x'": 2})
    old = read(level=(2, 4), Rules=rule("rate", "x", "2"), Parameters=parameters(x=1), Reactions="")
    assert holds(old, {"x'": 2})


def test_missing_values_are_mentioned():
    converted = sbml_to_yaml(document(Compartments=cell(""), Species=species("S") + species("P", "")), "m.xml")
    assert converted.warnings[:2] == (
        "Line 3: 'P' has no value; it is taken as 0.",
        "Line 2: 'cell' has no value; it is taken as 1.",
    )
    assert holds(read_model(converted.yaml), {"S": 6, "P": 0})


def test_without_libsbml_the_remedy_is_given(monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(InputError, match=r'pip install "stagebif\[sbml\]"'):
        sbml_to_yaml(document(), "m.xml")


def ended(model, t_end=2):
    """Every quantity at the end of a simulation."""
    outcome = simulation(model, t_end=t_end)
    last = {name: float(cells[-1]) for name, cells in outcome.tables["trajectory"].columns.items()}
    values = outcome.model.parameter_values | last | {TIME: t_end}
    return values | {each.name: evaluate([each.expression], values)[0] for each in outcome.model.definitions}


def test_an_event_works_out_all_its_values_first_and_moves_no_initial_assignment():
    lists = {
        "Parameters": parameters(x=0, a=1, b=2, twice=0, own=0),
        "InitialAssignments": assignment("twice", "2*a") + assignment("own", "3*a"),
        "Rules": rule("rate", "x", "twice"),
        "Events": event("time >= 1", {"a": "b", "b": "a", "own": "own + 1"}),
    }
    end = ended(read(**lists))
    assert [end[name] for name in ("a", "b", "twice", "own", "x")] == pytest.approx([2, 1, 2, 4, 4])
    assert ended(with_overrides(read(**lists), parameters={"a": 5}))["x"] == pytest.approx(20)


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ([event("x >= 0", {"a": "5"})], 1),
        ([event("x >= 0", {"a": "5"}, initial=False)], 5),
        ([event("true", {"a": "5"}, initial=False)], 5),
        ([event("x", {"a": "5"})], 5),
        ([event("x > 1", {"a": "x"}, delay="0.5")], 1),
        ([event("x > 1", {"a": "x"}, early=False, delay="0.5")], 1.5),
        ([event("x > 1 && x < 1.2", {"a": "5"}, delay="0.5")], 5),
        ([event("x > 1 && x < 1.2", {"a": "5"}, persistent=False, delay="0.5")], 1),
        ([event("x > 1", {"a": "a + 1"}, False, priority="1"), event("x > 1", {"a": "3*a"}, False, priority="2")], 4),
        ([event("x > 1", {"a": "a + 1"}, priority="1"), event("x > 1", {"a": "3*a"}, priority="2")], 2),
        ([event("x > 1", {"a": "2"}), event("a > 1", {"a": "a + 5"})], 7),
        ([event("rateOf(x) > a", {"a": "7"}), event("time > 1", {"a": "0"})], 7),
        ([event("x > 1", {})], 1),
    ],
)
def test_triggers_delays_and_priorities(events, expected):
    model = read(Parameters=parameters(x=0, a=1), Rules=rule("rate", "x", "1"), Events="".join(events))
    assert ended(model)["a"] == pytest.approx(expected)


def test_an_event_that_resizes_a_compartment_keeps_amounts_and_uses_the_size_before_it():
    lists = {"Compartments": cell(), "Species": species("S") + species("T", boundary=True)}
    lists |= {"Reactions": reaction("r", "1", "S"), "Events": event("time >= 1", {"cell": "4", "T": "1"})}
    end = ended(read(**lists))
    assert (end["S"], end["T"]) == pytest.approx((1, 0.5))
    with pytest.raises(InputError, match="rate rule for the concentration of 'T'"):
        read(**lists, Rules=rule("rate", "T", "1"))
    with pytest.raises(InputError, match="from the time of its trigger"):
        read(**lists | {"Events": event("time >= 1", {"cell": "4", "T": "1"}, delay="1")})


def test_an_event_may_make_a_species_negative():
    lists = {"Compartments": cell(), "Species": species("S"), "Reactions": reaction("r", "0", "S")}
    assert ended(read(**lists, Events=event("time >= 1", {"S": "S - 5"})))["S"] == pytest.approx(-2)


def test_faults_in_a_layout_are_passed_over():
    layout = 'xmlns:layout="http://www.sbml.org/sbml/level3/version1/layout/version1" layout:required="false"'
    lists = {"Parameters": parameters(x=1), "Rules": rule("rate", "x", "-x")}
    odd = "<layout:listOfLayouts>\n<layout:nonsense/><layout:layout/></layout:listOfLayouts><layout:more/>"
    for level in ((2, 4), (3, 1)):
        text = document(root=layout, level=level, **lists).replace("<listOfRules>", f"{odd}<listOfRules>")
        assert read_model(sbml_to_yaml(text).yaml).variable_names == ("x",)
    with pytest.raises(InputError, match="line 4"):
        sbml_to_yaml(text.replace("<ci> x </ci>", "<ci> y </ci>"), "m.xml")


def composed(definitions, inner="inner", attributes=""):
    submodel = f'<comp:submodel comp:id="A" comp:modelRef="{inner}" {attributes}/>'
    text = document(root=PACKAGE, level=(3, 1), model='id="top"', Parameters=parameters(slow=2))
    return text.replace("</model>", f"<comp:listOfSubmodels>{submodel}</comp:listOfSubmodels></model>{definitions}")


def defined(**bodies):
    models = (f'<comp:modelDefinition id="{name}" {body}</comp:modelDefinition>' for name, body in bodies.items())
    return f"<comp:listOfModelDefinitions>{''.join(models)}</comp:listOfModelDefinitions>"


def external(source):
    definition = f'<comp:externalModelDefinition comp:id="inner" comp:source="{source}"/>'
    return f"<comp:listOfExternalModelDefinitions>{definition}</comp:listOfExternalModelDefinitions>"


def holding(*models):
    submodels = (f'<comp:submodel comp:id="s{i}" comp:modelRef="{name}"/>' for i, name in enumerate(models))
    return f"><comp:listOfSubmodels>{''.join(submodels)}</comp:listOfSubmodels>"


def test_a_submodel_is_written_in_with_its_conversion_factors():
    lists = {"Compartments": cell(), "Species": species("S", amount=True), "Parameters": parameters(c=3)}
    lists["Reactions"] = reaction("r", "1", "S").replace("reversible", 'fast="false" reversible')
    body = "".join(f"<listOf{name}>{content}</listOf{name}>" for name, content in lists.items())
    text = composed(defined(inner=f'conversionFactor="c">{body}'), attributes='comp:timeConversionFactor="slow"')
    assert state(read_model(sbml_to_yaml(text).yaml))["A__S'"] == -1.5


def test_a_submodel_is_read_from_a_file_beside_the_model_and_from_nowhere_else(tmp_path):
    (folder := tmp_path / "two words").mkdir()
    inner = document(level=(3, 1), model='id="m"', Parameters=parameters(x=1), Rules=rule("rate", "x", "-x"))
    for path in (folder / "inner.xml", tmp_path / "above.xml"):
        path.write_text(inner)
    (folder / "entities.xml").write_text(f"<!DOCTYPE sbml>{inner}")

    def load(source):
        (folder / "top.xml").write_text(composed(external(source)))
        return load_model(folder / "top.xml")

    assert load("inner.xml").variable_names == ("A__x",)
    for source in ("../above.xml", (tmp_path / "above.xml").as_posix(), "urn:model.xml", "missing.xml"):
        with pytest.raises(InputError, match="own folder"):
            load(source)
    with pytest.raises(InputError, match=r"entities\.xml.*DOCTYPE"):
        load("entities.xml")


def test_submodels_that_would_never_be_written_out_are_refused():
    with pytest.raises(InputError, match="submodel of itself"):
        sbml_to_yaml(composed(defined(inner=holding("other"), other=holding("inner"))))
    doubling = {f"m{i}": holding(f"m{i + 1}", f"m{i + 1}") for i in range(40)}
    with pytest.raises(InputError, match="more than 2,000 submodels"):
        sbml_to_yaml(composed(defined(**doubling, m40=">"), "m0"))
