PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# A test process on each core, so none needs threads of its own for matrices.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal

.PHONY: demo test test-slow test-all compiled coverage lint docs bench bench-peers train

demo: $(VENV)/.installed
	$(BIN)/fastroll roll examples/simulated-roll.csv

test: compiled
	$(PYTEST) -m "not slow"

test-slow: compiled
	$(PYTEST) -m slow

test-all: test test-slow

# Once, ahead of the test processes, which would otherwise each compile the same kernels.
compiled: $(VENV)/.installed-dev
	$(BIN)/fastroll warmup

# Compiled lines cannot be traced, so the analyses' tests run again with the JIT off. A few then fail, as Python warns
# or raises where compiled arithmetic gives infinity or NaN, or because they are cut short.
coverage: compiled
	$(PYTEST) --cov --cov-report=
	-NUMBA_DISABLE_JIT=1 $(PYTEST) -p cut_short -m "not slow" $(addprefix --ignore tests/,archive cli project) \
		-W ignore::RuntimeWarning --tb=no --cov --cov-append --cov-report=
	$(BIN)/coverage report

docs: $(VENV)/.installed-docs
	$(BIN)/python docs/api_pages.py
	$(BIN)/zensical build --clean --strict

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.installed-dev
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest benchmarks -q --benchmark-quiet $(ONLY:%=-k %)

bench-peers: $(VENV)/.installed-dev
	$(BIN)/python -m pip install --quiet --editable '.[peers]'
	$(MAKE) bench ONLY=test_libraries

train: $(VENV)/.installed-train
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m training

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fastroll needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $@ $(VENV)/.installed

$(VENV)/.installed-docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[docs]'
	@touch $@ $(VENV)/.installed

$(VENV)/.installed-train: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[train]'
	@touch $@ $(VENV)/.installed
