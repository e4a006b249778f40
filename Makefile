# Every target sets up its own environment; it needs only Python 3.11 or later, and make. Without make, see tasks.py.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
TASK := VENV=$(VENV) $(PYTHON) tasks.py

.PHONY: demo test lint benchmark pins clean

demo: $(READY)
	$(TASK) demo

test: $(READY)
	$(TASK) test

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs AUTO-07p and gfortran: see docs/performance.md.
benchmark: $(READY)
	$(BIN)/python benchmarks/run.py

$(READY): pyproject.toml constraints.txt
	$(TASK) setup

# Pin whatever the environment now holds, after upgrading something in it.
pins:
	{ echo "# The versions that make and CI install. Refresh with: make pins"; \
	  $(BIN)/python -m pip list --format freeze --exclude stagebif --exclude pip --exclude setuptools; } > constraints.txt

clean:
	find outputs -mindepth 1 -maxdepth 1 ! -name README.md -exec rm -rf {} +

include figures.mk
