# Each target works alone on a fresh clone: it makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench wheel-check oldest

# The paper's algorithm, three other self-triggered designs, and two tuned periodic baselines.
DEMO_CONTROLLERS := sparse,lean,max_dwell,local,periodic_optimal,periodic_hub

demo: $(VENV)/.base
	$(BIN)/netsim compare scenarios/paper.toml --controllers $(DEMO_CONTROLLERS) --out out/demo
	@echo; echo "Writing the report. Open this file in a browser:"
	@$(BIN)/netsim report "$(CURDIR)/out/demo"

test: $(VENV)/.test
	$(BIN)/pytest -q -n auto --maxprocesses 4

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.bench
	$(BIN)/python analysis/benchmark.py

wheel-check:
	PYTHON=$(PYTHON) bash .ci/installed

oldest:
	PYTHON=$(PYTHON) bash .ci/oldest

$(VENV)/.base: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.bench: $(VENV)/.%: $(VENV)/.base
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
