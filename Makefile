PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
READY := .venv/.ready
PYTEST := $(BIN)/pytest --quiet --numprocesses auto --maxprocesses 8

.PHONY: all setup test test-slow test-remote test-slurm lint docs tutorials

all: $(READY)
	$(BIN)/snakemake --cores $(CORES)

setup: $(READY)

$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "svlab needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --requirement requirements.lock
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --no-build-isolation --editable .
	touch $@

test: $(READY)
	$(PYTEST) --dist loadfile -m "not slurm and not slow"

test-slow: $(READY)
	$(PYTEST) --dist worksteal -m "slow and not slurm and not remote"

test-remote: $(READY)
	$(BIN)/pytest --quiet -m "remote and not slurm" tests/executors

test-slurm: $(READY)
	tests/executors/with-slurm.sh $(BIN)/pytest --quiet -m slurm tests/executors
	ACCOUNTING=1 tests/executors/with-slurm.sh $(BIN)/pytest --quiet -m accounting tests/executors

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(READY)
	$(BIN)/sphinx-build --quiet --fresh-env --write-all --fail-on-warning docs docs/_build
	@echo "Open docs/_build/index.html"

# Remakes the tutorials' pictures and printed output.
tutorials: $(READY)
	$(BIN)/python docs/_site/examples.py
