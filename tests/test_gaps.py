import ast
import re
from pathlib import Path

import stagebif
from stagebif.gaps import Gap, Reason, place_of
from stagebif.point_types import PointType


def test_a_gap_names_its_place_its_communities_and_its_line_in_a_plane():
    place = place_of(["K"], [2 / 3])
    assert str(Gap(Reason.BRANCH_TOO_LONG, place, ("",))) == "A branch stops at K = 0.666667: it took too many steps."
    along = Gap(Reason.BRANCH_TOO_LONG, place, ("C+P",), along=place_of(["d"], [0.2]))
    assert str(along).startswith("Along d = 0.2: A branch of C+P stops at K = 0.666667")
    assert " in the communities A, B: " in str(Gap(Reason.CONTINUUM, communities=("B", "A", "B")))
    assert str(Gap(Reason.FALSE_POINT, place, facts=(PointType.PD,))).startswith("The PD point at K = 0.666667 ")


def test_gaps_that_read_alike_are_one():
    assert len({Gap(Reason.FALSE_CYCLE, place_of(["K"], [value])) for value in (1.0, 1 + 1e-9, 1.001)}) == 2


def test_every_solver_gives_the_facts_that_its_sentence_needs():
    """Some gaps are too rare for any test to reach, so this reads the source."""
    given = dict.fromkeys(Reason, 0)
    sources = [path.read_text(encoding="utf-8") for path in Path(stagebif.__file__).parent.rglob("*.py")]
    calls = [
        node for text in sources if "Gap(" in text for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Call)
    ]
    needed = {reason: len(set(re.findall(r"\{(\d)", reason.value))) for reason in Reason}
    for call in calls:
        if named := re.match(r"Gap\(Reason\.(\w+)", ast.unparse(call)):
            facts = [*call.args[3:], *(keyword.value for keyword in call.keywords if keyword.arg == "facts")]
            given[reason := Reason[named[1]]] = len(facts[0].elts) if facts else 0
            assert given[reason] == needed[reason], reason.name
    assert given == needed
