PYTHON ?= python3
SCENARIO ?= ieee30_seasons
EXAMPLES ?= 5
SEED ?= 0
BIN := .venv/bin

.PHONY: run test test-slow laws lint wheel-check bench docs examples

run: .venv/.run
	$(BIN)/gridsim run $(SCENARIO)

test: .venv/.dev
	$(BIN)/python -m pytest -n 2 --dist loadfile -m "not slow"

test-slow: .venv/.dev
	$(BIN)/python -m pytest -n 2 --dist worksteal -m slow

laws: .venv/.dev
	LAW_EXAMPLES=$(EXAMPLES) LAW_SEED=$(SEED) $(BIN)/python -m pytest -n 2 --dist worksteal tests/laws

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-check: | $(BIN)/python
	set -e; place=$$(mktemp -d); trap 'rm -rf "$$place"' EXIT; \
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir "$$place" .; \
	$(BIN)/python -m venv "$$place/env"; cd "$$place"; \
	env/bin/python -m pip install --quiet gridsim-*.whl; \
	env -u DISPLAY env/bin/gridsim run ieee30_seasons > ranking.txt; \
	tail -n 2 ranking.txt; test -s reports/ieee30_seasons/report.pdf; \
	test -s reports/ieee30_seasons/report.html

bench: .venv/.dev
	$(BIN)/python -m pip install --quiet --editable '.[bench]'
	$(BIN)/python -m benchmarks

docs: .venv/.run
	$(BIN)/python docs/generate.py

examples: .venv/.run
	for name in ieee14_day ieee30_seasons ieee30_plan; do \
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
