PYTHON ?= python3
SCENARIO ?= scenarios/small_cell.yaml
BIN = .venv/bin
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -rs -n auto --maxprocesses 4 --dist worksteal

# Without cached bytecode, every process that is started parses all its libraries again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run lint test test-deep bench

run: .venv/installed
	$(BIN)/python run.py $(SCENARIO) $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

test: lint
	$(PYTEST)

test-deep: lint
	$(PYTEST) --deep

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile -e '.[dev]'
	touch $@ .venv/installed
