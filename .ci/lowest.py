"""Print constraints for pip: each requirement at its lower bound in pyproject.toml, and the rest as pinned."""

import re
import tomllib
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[1]
_FOLLOWERS = {"distributed"}  # dask pins it to its own version


def main() -> None:
    project = tomllib.loads((_ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [names for extra, names in project["optional-dependencies"].items() if extra not in ("all", "dev")]
    lowest = {}
    for requirement in [*project["dependencies"], *(name for names in extras for name in names)]:
        if not (bound := re.match(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", requirement)):
            raise SystemExit(f"pyproject.toml gives '{requirement}' no lower bound")
        lowest[bound[1].lower()] = bound[2]
    pinned = re.findall(r"(?m)^([\w-]+)==(.+)$", (_ROOT / "constraints.txt").read_text(encoding="utf-8"))
    for name, version in ({name.lower(): version for name, version in pinned} | lowest).items():
        if name not in _FOLLOWERS:
            print(f"{name}=={version}")


if __name__ == "__main__":
    main()
