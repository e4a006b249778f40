"""Follow the README and the tutorial in an empty folder, and fail where they are no longer true.

    yaml      saved, if its first line is a comment that names a file
    sh        each line is run
    console   each line after `$ ` is run, and must print the lines below it; `...` stands for any lines
    python    run; a `text` block right after it is what it must print

Lines that build or install are left to .ci/run. With --pictures, each of a page's pictures is replaced by the first
of its name that the page draws.
"""

from __future__ import annotations

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[1]
_PAGES = [_ROOT / "README.md", *sorted((_ROOT / "docs").glob("tutorial*.md"))]
_PAGES += [_ROOT / "docs" / name for name in ("maps.md", "seasons.md")]
_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```\n?(?:\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE)
_INSTALLS = re.compile(r"make\b|python tasks\.py\b|(\S*python\S* -m )?\S*pip install\b|(source|\.) \S+/activate\b")
_FILE_NAME = re.compile(r"# ([\w-]+\.yaml)\n")
_MOST_SECONDS = 600


@dataclass(frozen=True)
class Step:
    title: str
    arguments: list[str]
    quoted: str = ""


def steps_of(text: str, folder: Path) -> Iterator[Step]:
    """A file is saved when the reader comes to it, so a page may change it later."""
    for language, block, printed in _BLOCK.findall(text):
        if language == "yaml" and (named := _FILE_NAME.match(block)):
            (folder / named[1]).write_text(block, encoding="utf-8")
        elif language == "python":
            yield Step("python", [sys.executable, "-c", block], printed)
        elif language in ("sh", "console"):
            joined = block.replace("\\\n", "")
            for entry in joined.splitlines() if language == "sh" else re.split(r"(?m)^\$ ", joined)[1:]:
                line, _, quoted = entry.strip().partition("\n")
                if line and not line.startswith("#") and not _INSTALLS.match(line):
                    yield Step(line, ["bash", "-o", "pipefail", "-ec", line], quoted)


def matches(quoted: str, printed: str) -> bool:
    """Blank lines and the width of columns do not count."""

    def lines(text: str) -> list[str]:
        return [" ".join(line.split()) + "\n" for line in text.splitlines() if line.strip()]

    pattern = "".join(r"(?:.*\n)*?" if line == "...\n" else re.escape(line) for line in lines(quoted))
    return not pattern or re.fullmatch(pattern, "".join(lines(printed))) is not None


def fault_of(step: Step, folder: Path) -> str:
    done = subprocess.run(
        step.arguments, cwd=folder, capture_output=True, encoding="utf-8", timeout=_MOST_SECONDS, check=False
    )
    if done.returncode:
        return f"Exit status {done.returncode}:\n{done.stdout}{done.stderr}"
    return "" if matches(step.quoted, done.stdout) else f"The page says:\n{step.quoted}\n\nIt printed:\n{done.stdout}"


def follow(page: Path, *, pictures: bool) -> int:
    """The number of faults."""
    text, faults = page.read_text(encoding="utf-8"), []
    with tempfile.TemporaryDirectory() as name:
        for step in steps_of(text, Path(name)):
            faults.append(fault := fault_of(step, Path(name)))
            print(f"{'FAILED' if fault else 'ok':6}  {page.name}: {step.title}\n{fault}".rstrip(), flush=True)
        for link in re.findall(rf"\]\(({page.stem}/[\w-]+\.png)\)", text) if pictures else ():
            first = min(Path(name).rglob(Path(link).name), key=lambda path: path.stat().st_mtime)
            shutil.copyfile(first, page.parent / link)
    if not faults:
        print(f"FAILED  {page.name} has nothing to run")
    return sum(map(bool, faults)) if faults else 1


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pages", nargs="*", type=Path, default=_PAGES)
    parser.add_argument("--pictures", action="store_true")
    given = parser.parse_args()
    return 1 if sum(follow(page, pictures=given.pictures) for page in given.pages) else 0


if __name__ == "__main__":
    sys.exit(main())
