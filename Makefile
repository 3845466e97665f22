PYTHON ?= python3
SCENARIO ?= ieee30_seasons
BIN := .venv/bin

.PHONY: run test lint bench docs examples

run: .venv/.run
	$(BIN)/gridsim run $(SCENARIO)

test: .venv/.dev
	$(BIN)/python -m pytest -n 2 --dist loadfile

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.dev
	$(BIN)/python -m benchmarks

docs: .venv/.run
	$(BIN)/python docs/generate.py

examples: .venv/.run
	for name in ieee14_day ieee30_seasons; do \
		$(BIN)/gridsim run $$name --out reports/examples/$$name || exit 1; \
	done

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "gridsim needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/.run
