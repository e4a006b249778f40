import numpy as np
import pytest

import stagebif
from stagebif.errors import InputError
from stagebif.model.loading import load_model, read_model

PREY = "variables: {N: 1}\nparameters: {K: 1, a: 2, d: 3}\nequations: {N: a*N*(1 - N/K) - d*N}\n"
WEB = """variables:
  B[1..n]: 0.1
parameters:
  n: 3
  r[1..n]: {file: growth.csv, unit: 1/d}
  w[1..n, 1..n]:
    file: "diet.csv"
equations:
  B[i = 1..n]: B[i]*(r[i] - sum(w[i,j]*B[j], j, 1, n))
"""
DIET, GROWTH = [[0, 0, 0], [1.5, 0, 0], [0.25, 2, 0]], [1.125, -2, 3]


def with_table(tmp_path, text, name="values.csv"):
    (tmp_path / "prey.yaml").write_text(PREY)
    if text:
        (tmp_path / name).write_text(text, encoding="utf-8")
    return load_model(tmp_path / "prey.yaml", param_files=[tmp_path / name]).parameter_values


def web(tmp_path, diet=",,\n1.5,,\n.25,2,\n", growth="1.125\n-2\n3\n"):
    for name, text in {"web.yaml": WEB, "diet.csv": diet, "growth.csv": growth}.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    return load_model(tmp_path / "web.yaml")


@pytest.mark.parametrize(
    "text",
    [
        'Parameter,Description,Value,Unit\nK,"Capacity; summer, 2020",1.125,mg/L\nd,Deaths,2e-1,1/d\n',
        "Table 2: Values, 2024\n\nParameter;Symbol;Value\nGrowth;;\nCapacity;K;1,125\nDeaths;d;0,2\nSource: us\n",
        "\ufeffK;d\r\n1,125;0,2\r\n",
        "site\tK (mg/L)\td\n\t\t1/d\nPond\t1.125\t1/5\n",
        "K,1.125\nd,0.2\n",
    ],
)
def test_a_table_of_parameters_as_people_keep_it(tmp_path, text):
    assert with_table(tmp_path, text) == {"K": 1.125, "a": 2, "d": 0.2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,value\nK,1,5\n", "line 2: This row has more cells"),
        ("name,value\nK,1\nK,2\n", "line 3: 'K' is given twice"),
        ("name,value\nK,1\nd,\n", "line 3: d has no value"),
        ("name,value\nK,1\nd,5%\n", "line 3: '5%', the value of d, is no number"),
        ("name,value\nK,1\nD,2\n", "line 3: The model has no parameter 'D'. Did you mean 'd'"),
        ("name,wet,dry\nK,1,2\n", "which column holds the values"),
        ("name;value\nK;1.250\n", "line 2: '1.250' may be 1250"),
        ("K,d\n1,2\n3,4\n", "line 3: This is a second row of values.*sweep --sets"),
        ("K,D\n1,2\n", "line 1: The model has no parameter 'D'"),
    ],
)
def test_an_ambiguous_table_of_parameters_is_refused_with_its_row(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        with_table(tmp_path, text)


def test_a_workbook(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Notes on the values"])
    sheet = book.create_sheet("Values")
    for row in (["Table 2"], [], [None, "Name", "Value"], [None, "K", 1.125], [None, "d", 0.2]):
        sheet.append(row)
    book.save(tmp_path / "values.xlsx")
    assert with_table(tmp_path, "", "values.xlsx") == {"K": 1.125, "a": 2, "d": 0.2}
    book.active.append(["K", 5])
    book.save(tmp_path / "values.xlsx")
    with pytest.raises(InputError, match="both hold numbers"):
        with_table(tmp_path, "", "values.xlsx")
    with pytest.raises(InputError, match="no readable xlsx"):
        with_table(tmp_path, "K,1", "values.xlsx")


@pytest.mark.parametrize(
    ("diet", "growth"),
    [
        (",,\n1.5,,\n.25,2,\n", "1.125,-2,3\n"),
        (",A,B,C\nA,,,\nB,1.5\nC,0.25,2,\n,,,\n", "species,r\nA,1.125\nB,-2\nC,3\n"),
        ("Who eats whom\n\n;A;B;C;\nA;;;;\nB;1,5;;;\nC;0,25;2;;\nSource: us\n", "A;1,125\nB;−2\nC;3\n"),
        ("# diet\n0 0 0\n1.5 0 0\n0.25 2 0\n", "i,r\n1,1.125\n2,-2\n3,3\n"),
        ("A,B,C\n,,\n1.5,,\n.25,2,\n", "growth,who,note\n1.125,A,\n-2,B,guessed\n3,C,\n"),
    ],
)
def test_matrices_from_files_become_part_of_the_text(tmp_path, diet, growth):
    model = web(tmp_path, diet, growth)
    (tmp_path / "diet.csv").unlink()
    for each in (model, read_model(model.text)):
        assert each.values.tolist() == [3, *GROWTH, *np.ravel(DIET)]
    assert model.parameters[-1].line == 6


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"diet": "1,2\n3,4\n"}, "diet.csv, line 1: .* needs 3 rows of 3 values, and the table has 2 rows of 2"),
        ({"diet": ",1,2,3\n1,0,0,0\n2,1,0,0\n3,1,1,0\n"}, "Only text counts as labels"),
        ({"diet": "0,0,0\n1,x,0\n1,1,0\n"}, "line 2: 'x', the value of w in row 2, column 2"),
        ({"diet": ",A,C,B\nA,,,\nB,1,,\nC,1,1,\n"}, "same labels in different orders"),
        ({"growth": "A,1\nB,\nC,3\n"}, "line 2: r in row 2, column 1 has no value"),
        ({"growth": "1,5\n2,5\n3,5\n"}, "decimal commas"),
        ({"diet": ",,\n1,,\n1,1,\n,,\n"}, "has 4 rows of 3"),
        ({"growth": "7\n"}, "one column of 3"),
    ],
)
def test_a_faulty_matrix(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        web(tmp_path, **files)


def test_stored_text_never_opens_a_file(tmp_path):
    with pytest.raises(InputError, match="has no value"):
        read_model(WEB)


def test_arrays_and_data_frames(tmp_path):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame([[np.nan, 1], [2, 3]], index=["A", "B"], columns=["A", "B"])
    data = {"variables": {"x": 1}, "equations": {"x": "sum(w) + sum(r)"}}
    model = stagebif.model_from_dict(data | {"parameters": {"n": 2, "w[1..n, 1..n]": frame, "r[0..n]": 0}})
    assert (model.parameters["w[1,1]"], model.parameters["w[2,1]"]) == (0, 2)
    changed = model.with_parameters(w=frame.to_numpy()[::-1, ::-1].clip(0, 9) > 0, r=pandas.Series([4, 5, 6]))
    assert (changed.parameters["w[1,1]"], changed.parameters["r[0]"]) == (1, 4)
    with pytest.raises(InputError, match=r"shape \(3,\), and its values have \(2,\)"):
        model.with_parameters(r=[1, 2])
    with pytest.raises(InputError, match="different orders"):
        model.with_parameters(w=frame[["B", "A"]])
