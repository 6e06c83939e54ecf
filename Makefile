# Needs Python 3.11 or later. Every path here is relative, so the checkout's may hold spaces.
PYTHON ?= python3
# More flags for `owc reproduce` or pytest, as in: make ARGS="--cores 8"
ARGS ?=

BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check \
	--constraint requirements.lock --editable

.PHONY: paper quick install test lint test-wheel test-cluster bench
.NOTPARALLEL:

paper: install
	$(BIN)/owc reproduce $(ARGS)

quick: install
	$(BIN)/owc reproduce --config quick $(ARGS)

install: .venv/installed

test: .venv/installed-test
	$(BIN)/pytest --numprocesses auto --maxprocesses 8 --dist loadfile $(ARGS)

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakemake --lint

test-wheel: .venv/installed-test
	$(BIN)/pytest -m wheel tests/test_wheel.py $(ARGS)

test-cluster: .venv/installed-test .venv/installed-cluster
	bash tests/pipeline/cluster/with-slurm $(BIN)/pytest -m cluster tests/pipeline/cluster $(ARGS)

bench: .venv/installed-bench
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 MKL_NUM_THREADS=1 \
		$(BIN)/python benchmarks/solver.py $(ARGS)

# Each job starts a new interpreter, so bytecode is compiled now: pip does it for the libraries.
.venv/installed: pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
		echo "owc needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12" >&2; exit 2; }
	@echo "Installing into .venv; this takes a minute or two."
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(INSTALL) .
	$(BIN)/python -m compileall -q owc
	@touch $@

# One of the extras of pyproject.toml.
.venv/installed-%: .venv/installed
	$(INSTALL) ".[$*]"
	@touch $@
