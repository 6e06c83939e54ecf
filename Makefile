# Needs Python 3.11 or later. Every path here is relative, so the checkout's may hold spaces.
PYTHON ?= python3
# More flags for `owc reproduce` or pytest, as in: make ARGS="--cores 8"
ARGS ?=
# Extras of pyproject.toml to install in the same call of pip, as in: make install EXTRAS=test,cluster
EXTRAS ?=
# More flags for pip install.
PIP_FLAGS ?=

BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check $(PIP_FLAGS) \
	--constraint requirements.lock --editable

.PHONY: paper quick pictures install test lint test-wheel test-cluster bench
.NOTPARALLEL:

paper: install
	$(BIN)/owc reproduce $(ARGS)

quick: install
	$(BIN)/owc reproduce --config quick $(ARGS)

# The manual's pictures are tracked, so no other target touches them.
pictures: install
	$(BIN)/owc reproduce --config paper $(ARGS)
	$(BIN)/owc reproduce --config continuum $(ARGS)
	$(BIN)/owc reproduce --config dynamics $(ARGS)
	for picture in docs/images/*.png; do \
		for made in figures/paper figures/continuum figures/dynamics; do \
			[ ! -f "$$made/$${picture##*/}" ] || cp "$$made/$${picture##*/}" "$$picture"; done; done

install: .venv/installed

test: .venv/installed-test
	$(BIN)/pytest --numprocesses auto --maxprocesses 8 --dist worksteal $(ARGS)

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy
	$(BIN)/snakemake --lint

test-wheel: .venv/installed-test
	$(BIN)/pytest -m wheel tests/test_wheel.py $(ARGS)

test-cluster: .venv/installed-test .venv/installed-cluster
	bash tests/pipeline/cluster/with-slurm $(BIN)/pytest -m cluster tests/pipeline/cluster $(ARGS)

bench: .venv/installed-bench
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 MKL_NUM_THREADS=1 \
		$(BIN)/python benchmarks/solver.py $(ARGS)

# Every run starts several interpreters, so bytecode is compiled now: pip does it for the libraries.
.venv/installed: pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
		echo "owc needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12" >&2; exit 2; }
	@echo "Installing into .venv; this takes a minute or two."
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(INSTALL) ".$(if $(EXTRAS),[$(EXTRAS)])"
	$(BIN)/python -m compileall -q owc
	@touch $@
	@for extra in $$(echo "$(EXTRAS)" | tr , " "); do touch $@-$$extra; done

# One of the extras of pyproject.toml.
.venv/installed-%: .venv/installed
	$(INSTALL) ".[$*]"
	@touch $@
