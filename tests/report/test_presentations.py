from importlib import import_module

import numpy as np
import pytest

import stagebif
from stagebif.analyses.catalogue import ANALYSES
from stagebif.errors import InputError
from stagebif.model.loading import model_from_dict
from stagebif.outcome import schema
from stagebif.report.presentations import PRESENTATIONS, presentation_of

CLASHING = model_from_dict(
    {"variables": {"stable": 1}, "parameters": {"branch": 2}, "equations": {"stable": "-stable"}}
)


def test_every_command_has_a_record_whose_painters_and_chart_exist():
    assert PRESENTATIONS.keys() == {*ANALYSES, "sweep"}
    assert all(PRESENTATIONS[command].digest for command in ANALYSES)
    for record in PRESENTATIONS.values():
        for name in (record.painter, *(picture.name for picture in record.pictures)):
            painter = import_module(f"stagebif.report.pictures.{name}")
            assert callable(painter.figure) and callable(painter.panel)
        if record.chart:
            module, function = record.chart.split(".")
            assert callable(getattr(import_module(f"stagebif.report.html.{module}"), function))
    with pytest.raises(InputError, match="Upgrade"):
        presentation_of("a later one")


def test_every_declared_table_belongs_to_a_command_that_has_its_option():
    declared = {one for one in vars(schema).values() if isinstance(one, type) and getattr(one, "name", "")}
    listed = {table for record in PRESENTATIONS.values() for table in record.declared.values()}
    assert declared - listed == {schema.MeasureTable}
    for command, analysis in ANALYSES.items():
        needed = {table.option for table in PRESENTATIONS[command].declared.values()}
        assert needed <= {"", *(option.name for option in analysis.options)}


def test_a_declared_table_has_its_order_and_types_and_yields_to_the_users_names():
    table = schema.OrbitTable(user={"branch": [2.0], "stable": [0.5]}, t=[0], stable=[1], branch=[3.0], orbit=[1])
    assert list(table.columns) == ["orbit", "branch_", "stable_", "t", "branch", "stable"]
    assert [cells.dtype.kind for cells in table.columns.values()] == list("iibfff")
    assert (table.rows([0]).branch.tolist(), table["branch"].tolist()) == ([3], [2.0])
    assert table.columns.keys() <= schema.OrbitTable.possible_columns(CLASHING).keys()


def test_a_writer_gives_every_column_but_the_optional_ones():
    table = schema.TrajectoryTable(t=np.arange(2), user={"x": [1.0, 2.0]})
    assert (list(table.columns), table.replicate) == (["t", "x"], None)
    with pytest.raises(TypeError, match="t, time"):
        schema.TrajectoryTable(time=[0], user={})


def test_a_stored_sweep_draws_its_own_picture_and_none_of_a_single_run(tmp_path):
    options = {"param": "K", "range": (3, 5), "cycles": True, "orbits": [4.9]}
    result = stagebif.sweep("rosenzweig_macarthur.yaml", "continue", options, vary={"d": [0.2]}, jobs=1)
    assert len(result["orbits"]["t"])
    assert [path.name for path in result.save(tmp_path, dpi=30).glob("*.png")] == ["sweep.png"]
