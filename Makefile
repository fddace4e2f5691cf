PYTHON ?= python3
BIN := .venv/bin
# Compiled code checks no bounds, so the tests of the parsers and of the engine run once more with checks.
KERNELS := tests/cohort tests/discovery tests/poly_harsh tests/population/test_calls.py tests/population/test_chains.py tests/io/reads tests/io/vcf

.PHONY: demo test

demo: .venv/installed
	$(BIN)/polyphase demo

test: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy polyphase cli simulations
	$(BIN)/lint-imports
	$(BIN)/polyphase warm-up
	$(BIN)/pytest -q -n 2
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -q -n 2 --dist loadfile $(KERNELS)

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e .
	touch $@

.venv/dev: .venv/installed
	$(BIN)/pip install -q -e ".[dev]"
	touch $@
