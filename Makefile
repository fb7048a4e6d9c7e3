PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo quick test test-shared lint bench system-packages

demo: .venv/product
	$(BIN)/bleedflow demo

quick: .venv/tools
	$(BIN)/pytest -n 2 --dist loadfile -m "not (shared or outside or slow)"

test: .venv/tools system-packages
	$(BIN)/pytest -n 2 --dist loadfile -m "not shared"

test-shared: .venv/tools
	$(BIN)/pytest -n 2 -m shared

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/tools
	$(BIN)/python -m benchmarks $(ONLY)

system-packages:
	.ci/system-packages

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/tools: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/product
