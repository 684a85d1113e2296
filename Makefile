PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test floors lint audit tables bench versions

run: .venv/with-base
	$(BIN)/simstudy run al-omari-2014

test: .venv/with-test
	$(BIN)/pytest -n auto --maxprocesses 4 -q

# The tests, with each dependency at the lowest version that pyproject.toml allows. Those need Python 3.11 or 3.12.
floors:
	$(PYTHON) -m venv --clear .venv/floors
	sed -n '/^dependencies/,/^dask/p' pyproject.toml | grep -o '[^"]*>=[0-9.]*' | sed 's/>=/==/' >.venv/floors/pins.txt
	.venv/floors/bin/pip install --quiet --editable ".[test]" --requirement .venv/floors/pins.txt
	.venv/floors/bin/pytest -q $(or $(ONLY),-n auto --maxprocesses 4)

lint: .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

audit: .venv/with-test
	PYTHONPATH=tests $(BIN)/python -m error_rates
	PYTHONPATH=tests $(BIN)/python -m audit --classical --jobs -1; classical=$$?; \
	PYTHONPATH=tests $(BIN)/python -m audit --jobs -1 && exit $$classical

tables: .venv/with-base
	$(BIN)/simstudy reproduce --out results/papers

bench: .venv/with-bench
	$(BIN)/python -m benchmarks $(ONLY)

versions: .venv/with-test
	PYTHONPATH=tests $(BIN)/python tests/statistics/test_versions.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "simstudy needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv .venv

# pip would byte-compile the libraries' own tests too, on one core, which takes as long as the rest of its work.
.venv/with-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable ".$(if $(filter base,$*),,[$*])"
	@$(BIN)/python -W ignore -m compileall -qq -j 0 -x /tests/ .venv/lib simstudy kernels || true
	@touch $@
