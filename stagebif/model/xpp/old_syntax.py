"""The syntax of XPPAUT's first versions, put into today's.

Such a file starts with its number of equations. It names its variables on `v` lines, and gives their right-hand sides
in order on `o` lines. Those of the fixed variables (`f`) and of the outputs (`a`) follow.
"""

from __future__ import annotations

import re
from dataclasses import replace

from stagebif.model.xpp.lines import Line

_KEPT = "pngbs"  # parameters, numbers, events, boundary conditions and sets
_UNSUPPORTED = {"w": "noise", "m": "Markov chains", "r": "Markov chains", "t": "lookup tables"}
_UNSUPPORTED |= dict.fromkeys("ki", "Volterra integral equations")
_MOST_ARGUMENTS = 9


def in_new_syntax(lines: list[Line]) -> list[Line]:
    if not lines or not re.fullmatch(r"[0-9]{1,6}", lines[0].text):
        return lines
    count, new, sides = int(lines[0].text), list[Line](), list[Line]()
    names: dict[str, list[str]] = {"v": [], "f": [], "a": []}
    for line in lines[1:]:
        word, rest = (*line.text.split(maxsplit=1), "")[:2]
        letter = word[0].lower()
        if letter in names:
            names[letter] += [item.partition("=")[0] for item in re.findall(r"[^\s,]+", rest)]
            new += [replace(line, text=f"init {rest}")] if letter == "v" else []
        elif letter == "o":
            sides.append(replace(line, text=rest))
        elif letter == "u":
            new.append(_function(rest, line))
        elif letter in _KEPT + "@":
            new.append(line)
        elif letter in _UNSUPPORTED:
            raise line.fault(f"Not supported: {_UNSUPPORTED[letter]}, here in XPPAUT's old syntax")
        elif letter != "c":  # a file of options
            raise line.fault(
                f"'{word[:40]}' is no keyword of XPPAUT's old syntax", "Is the count on the first line meant?"
            )
    outputs = [*names["a"], *(f"aux{number + 1}" for number in range(len(names["a"]), count))][
        : count - len(names["v"])
    ]
    heads = [*(f"{name}'" for name in names["v"]), *names["f"], *(f"aux {name}" for name in outputs)]
    if len(sides) != len(heads) or count < len(names["v"]):
        cause = f"In XPPAUT's old syntax, this count and the names ask for {len(heads)} 'o' lines, not {len(sides)}"
        raise lines[0].fault(cause, "Give one right-hand side for each variable, fixed variable and output")
    return new + [replace(side, text=f"{head}={side.text}") for head, side in zip(heads, sides, strict=True)]


def _function(text: str, line: Line) -> Line:
    """`u f 2 arg1*arg2`"""
    found = re.fullmatch(rf"(\w+)\s+([1-{_MOST_ARGUMENTS}])\s+(.+)", text)
    if not found:
        raise line.fault("This function in XPPAUT's old syntax cannot be read", "Write it as in: u f 2 arg1*arg2")
    arguments = ",".join(f"arg{number + 1}" for number in range(int(found[2])))
    return replace(line, text=f"{found[1]}({arguments})={found[3]}")
