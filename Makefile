# Needs only Python 3.11 or later, and make. Everything is installed into .venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo install test lint bench bench-long clean

demo: .venv/base
	$(BIN)/saa demo

install: .venv/base

# Many tests wait in real time, so it takes four workers to keep two cores busy.
test: .venv/dev
	$(BIN)/pytest -n 4 --dist worksteal

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/bench
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.against_openturns
	$(BIN)/python -m benchmarks.methods
	$(BIN)/python -m benchmarks.fitted_model
	$(BIN)/python -m benchmarks.passes
	$(BIN)/python -m benchmarks.generic_cpu
	$(BIN)/python -m benchmarks.vectors
	$(BIN)/python -m benchmarks.footprint
	$(BIN)/saa bench
	$(BIN)/python -m benchmarks.bands
	$(BIN)/python -m benchmarks.flood
	$(BIN)/python -m benchmarks.paper
	$(BIN)/python -m benchmarks.splitting

# Up to an hour each.
bench-long: .venv/bench
	$(BIN)/python -m benchmarks.soak
	$(BIN)/python -m benchmarks.risk
	$(BIN)/python -m benchmarks.nets

clean:
	rm -rf .venv build dist *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "saa needs Python 3.11 or later: run make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/base: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/dev .venv/bench: .venv/%: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable ".[$*]"
	touch $@ .venv/base
