"""The command line. Until a command runs, nothing heavier than click is imported."""

from stagebif.cli.program import main

__all__ = ["main"]
