PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Two test processes share the cores, so each keeps to one BLAS thread.
WORKERS ?= 2
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n $(WORKERS) --dist loadfile --no-loadscope-reorder
NOTEBOOKS := tests/test_examples.py::test_a_notebook_runs_and_plots

.PHONY: demo docs test test-slow test-manual test-floors lint

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]" $(PIP_OPTIONS)
	touch $@

demo: $(VENV)/installed
	$(BIN)/jaxcoal simulate exponential-2013 --samples 100 --seed 1 --out demo/data --force
	$(BIN)/jaxcoal fit demo/data/trees.nwk --seed 1 --out demo/fit --force
	@echo "Open $(CURDIR)/demo/fit/report.html"

# ruff, on the path, lays out the reference's signatures.
docs: $(VENV)/installed
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python -m mkdocs build --strict
	@echo "Open $(CURDIR)/site/index.html. To search it, run $(BIN)/mkdocs serve"

test: $(VENV)/installed
	$(PYTEST) --deselect $(NOTEBOOKS)

test-slow: $(VENV)/installed
	$(PYTEST) -m slow

# The notebooks, and the Python blocks of the README and docs/.
test-manual: $(VENV)/installed
	$(PYTEST) --dist load -m "" $(NOTEBOOKS) tests/test_docs.py::test_python_examples_run

# The tests, with every direct dependency at the lowest version that pyproject.toml allows.
test-floors:
	mkdir -p .venv-floors
	$(PYTHON) .ci/floors.py > .venv-floors/floors.txt
	$(MAKE) test VENV=.venv-floors PIP_OPTIONS="--constraint .venv-floors/floors.txt"

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
