"""The demo or the tests in one command, on any system: `python tasks.py demo` or `python tasks.py test`.

Each first sets up an environment with the pinned versions, in .venv or in the folder that VENV names.
"""

import argparse
import os
import subprocess
import sys
import venv
from pathlib import Path

_ROOT = Path(__file__).resolve().parent
_VENV = _ROOT / os.environ.get("VENV", ".venv")
_PYTHON = _VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
_INSTALL = "pip install --quiet --only-binary :all: --constraint constraints.txt --editable .[dev]"
_TASKS = {"setup": "", "demo": "stagebif continue model1.yaml --param dPA", "test": "pytest -n auto -q"}


def run(module_line: str) -> None:
    if status := subprocess.call([_PYTHON, "-m", *module_line.split()], cwd=_ROOT):
        sys.exit(status)


def set_up() -> None:
    ready = _VENV / ".ready"
    changed = max((_ROOT / name).stat().st_mtime for name in ("pyproject.toml", "constraints.txt"))
    if not ready.exists() or ready.stat().st_mtime < changed:
        print(f"Setting up {_VENV}", flush=True)
        venv.create(_VENV, with_pip=True, symlinks=os.name != "nt")
        run(_INSTALL)
        ready.touch()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=_TASKS)
    line = _TASKS[parser.parse_args().task]
    if sys.version_info < (3, 11):  # noqa: UP036  # this script meets whichever Python the user has
        sys.exit("stagebif needs Python 3.11 or later.")
    set_up()
    if line:
        run(line)


if __name__ == "__main__":
    main()
