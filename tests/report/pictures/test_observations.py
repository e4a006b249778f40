import made_up_outcomes as made
import numpy as np
import pytest

from stagebif.errors import InputError
from stagebif.report.pictures.observations import read_observations


def observed(tmp_path, text, encoding="utf-8"):
    (file := tmp_path / "seen.csv").write_bytes(text.encode(encoding))
    return read_observations(str(file), made.web())


def read(tmp_path, text, encoding="utf-8"):
    return observed(tmp_path, text, encoding).columns


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("t,N\n0,1250.5\n2,\n3,-0.25\n", "utf-8"),
        ("t;N\r\n0;1.250,5\r\n2;n/a\r\n3;−0,25\r\n;\r\n", "utf-8-sig"),
        ("Pond survey, 2024\n\nTime (d)\tPrey [g/L]\tsite\n0\t1 250,5\tZürich\n2\t\tx\n3\t-0,25\ty\n", "utf-16"),
        ('sep=,\nday,N,note\nd,g/L,\n0,"1,250.5","a, b"\n2,NA\n3,-2.5e-1,\nTotal,1250.25,\nSource: us\n', "cp1252"),
        ("Time (d)  Prey [g/L]  note\n0  1250.5  ok\n2  NA\n3  -.25  \n", "utf-8"),
        ("# counts\n#  t   N\n0  1250.5\n2  nan\n# later\n3  -.25", "utf-8"),
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, text, encoding):
    columns = read(tmp_path, text, encoding)
    assert list(columns) == ["t", "N"]
    np.testing.assert_array_equal([columns["t"], columns["N"]], [[0, 2, 3], [1250.5, np.nan, -0.25]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t\tN\n1\t1,250\n", "line 2: '1,250' may be 1250 or 1.250"),
        ("t;N\n1;1,5\n2;2.5\n", "line 3: .* different decimal signs"),
        ("t,N\n1,2,5\n", "line 2: This row has more cells"),
        ("t,N\n1,2\n2,<0.1\n", "line 3: '<0.1' in the column N is no number"),
        ("t,N\n1,2\nl0,some\n3,4\n", "line 3: 'l0' in the column t is no number"),
        ("t,N (g/L),mean N\n1,2,3\n", "line 1: Two columns stand for N"),
        ("t,n\n1,2\n", "'n' is not N"),
        ("t  N  P\n0  1  2\n5     9  \n6  1  2\n", "line 3: This row has too few cells"),
        ("t N sd note\n0 1 2 ok\n5   9 ok\n", "line 3: This row has too few cells"),
        ("when,fish\n1,2\n", "No row names two columns"),
        ("t,N\n", "no observations"),
        ("t,N\n2024-01-15,3\n", "line 2: '2024-01-15' in the column t is no number"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("headers", "places", "warning"),
    [
        ("day,P,N,n", {"t": 0, "P": 1, "N": 2}, ""),
        ("day,P,sd,n", {"t": 0, "P": 1}, ""),
        ("T,Day,p,PREY", {"t": 1, "N": 3}, ""),
        ("t,P,LOAD,mean N (g/L)", {"t": 0, "P": 1, "load": 2, "N": 3}, ""),
        ("Time (min),P (ind. m-2),x,y", {"t": 0, "P": 1}, ""),
        ("year,t,P,x", {"t": 1, "P": 2}, "'year' is passed over, since 't' stands for t"),
        ("t,Prey,N,x", {"t": 0, "N": 2}, "'Prey' is passed over, since 'N' stands for N"),
        ("t,P,N mean,N (sd)", {"t": 0, "P": 1, "N": 2}, "'sd' is no unit"),
        ("t,P,N [95% CI],x", {"t": 0, "P": 1}, "'95% CI' is no unit"),
        ("t,P,N (log10 g/L),x", {"t": 0, "P": 1}, "is no unit"),
        ("t,P,N (min),x", {"t": 0, "P": 1}, "'min' is no unit"),
        ("t,P (Streuung),x,y", {"t": 0, "P": 1}, "'Streuung' may be no unit"),
        ("t,P (1000 cells),x,y", {"t": 0, "P": 1}, "may be no unit"),
        ("t,N (mg/L),x,y", {"t": 0, "N": 1}, "unconverted, though the model gives N in g/L"),
    ],
)
def test_each_column_is_accounted_for_and_a_doubtful_one_gets_a_warning(tmp_path, headers, places, warning):
    found = observed(tmp_path, f"{headers}\n0,1,2,3\n")
    assert {name: cells[0] for name, cells in found.columns.items()} == places
    account, *warnings = found.notices
    assert all(f"'{header}'" in account.sentence for header in headers.split(","))
    assert [one.warning and warning in one.sentence for one in warnings] == [True] * bool(warning)
