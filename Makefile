PYTHON ?= python3
SCENARIO ?= scenarios/small_cell.yaml
BIN = .venv/bin
LOWEST = .venv/lowest
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -rs -n auto --maxprocesses 4 --dist worksteal

# Without cached bytecode, every process that is started parses all its libraries again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run lint test test-deep test-lowest bench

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

# uv can choose the lowest versions, which pip cannot.
test-lowest: $(BIN)/pip
	$(BIN)/pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct -e '.[parquet]' \
		'geopandas>=1' 'hypothesis>=6.100' 'pytest>=8' 'pytest-xdist>=3.5'
	OPENBLAS_NUM_THREADS=1 $(LOWEST)/bin/python -m pytest -q -n auto --maxprocesses 4 tests/inputs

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
