import pickle
from dataclasses import replace

import made_up_outcomes as made
import numpy as np

from stagebif.point_types import REPORTED, PointType, codes_of
from stagebif.report.pictures import draw


def test_marks_become_the_codes_of_the_result_files():
    marks = np.array([PointType.NONE, PointType.INVASION, PointType.CYCLE_INVASION, PointType.APPROACH, PointType.H])
    assert codes_of(marks).tolist() == ["", "BP", "BPC", "MEET", "H"]
    assert (PointType.NONE, f"{PointType(marks[1])}") == (0, "BP")
    assert {kind.reported for kind in PointType if kind} == set(REPORTED)
    assert pickle.loads(pickle.dumps(PointType.INVASION)) is PointType.INVASION


def test_a_period_doubling_on_a_branch_of_equilibria_is_drawn_there():
    outcome = made.enrichment(cycles=True)
    points = made.points({"type": "PD", "k": 2.0, "N": 1.5})
    figure = draw(replace(outcome, tables={**outcome.tables, "points": points}))
    marked = [line.get_xydata().tolist() for ax in figure.axes for line in ax.lines if line.get_gid() == "PD"]
    assert marked[0] == [[2.0, 1.5]]
