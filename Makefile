PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo quick test test-shared test-windows test-windows-all lint wheels bench system-packages

demo: $(VENV)/product
	$(BIN)/bleedflow demo

quick: $(VENV)/tools
	$(BIN)/pytest -n 2 --quick

test: $(VENV)/tools
	$(BIN)/pytest -n 2 -m "not shared"

test-shared: $(VENV)/tools
	$(BIN)/pytest -n 2 --dist load -m shared

test-windows: $(VENV)/tools
	.ci/windows --deselect tests/windows/test_unattended.py

test-windows-all: $(VENV)/tools
	.ci/windows

lint: $(VENV)/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

wheels: $(VENV)/tools
	$(BIN)/python .ci/wheels.py

bench: $(VENV)/tools
	$(BIN)/python -m benchmarks $(ONLY)

system-packages:
	.ci/system-packages

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# A .venv that uv made has no pip.
$(BIN)/pip3: | $(BIN)/python
	test -e $@ || $(BIN)/python -m ensurepip

$(VENV)/product: pyproject.toml | $(BIN)/pip3
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/tools: pyproject.toml | $(BIN)/pip3
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/product
