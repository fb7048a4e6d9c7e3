PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo quick test test-shared test-windows test-windows-all lint wheels bench system-packages

demo: .venv/product
	$(BIN)/bleedflow demo

quick: .venv/tools
	$(BIN)/pytest -n 2 --ignore tests/training -m "not (shared or outside or slow)"

test: .venv/tools
	$(BIN)/pytest -n 2 -m "not shared"

test-shared: .venv/tools
	$(BIN)/pytest -n 2 --dist load -m shared

test-windows: .venv/tools
	.ci/windows --deselect tests/windows/test_unattended.py

test-windows-all: .venv/tools
	.ci/windows

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

wheels: .venv/tools
	$(BIN)/python .ci/wheels.py

bench: .venv/tools
	$(BIN)/python -m benchmarks $(ONLY)

system-packages:
	.ci/system-packages

$(BIN)/python:
	$(PYTHON) -m venv .venv

# A .venv that uv made has no pip.
$(BIN)/pip3: | $(BIN)/python
	test -e $@ || $(BIN)/python -m ensurepip

.venv/product: pyproject.toml | $(BIN)/pip3
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/tools: pyproject.toml | $(BIN)/pip3
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/product
