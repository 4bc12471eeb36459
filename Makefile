# Every target sets up what it needs. Jobs take CONF=path/to/config.yaml, and ARGS for anything more.
PYTHON ?= python3
CONF ?= demo/claimsmith.yaml
DIR ?= demo
OUT ?= meds-export
ARGS ?=

BIN := .venv/bin
READY := .venv/.ready
JOBS := build-ldm build-features train quote run monthly explain what-if experience inspect maintain forget ui

.PHONY: help setup java demo synthesize init $(JOBS) export-meds bench bench-accuracy test lint lock
.DEFAULT_GOAL := help

help:
	@echo "make demo             generate a book in ./demo and price it"
	@echo "make ui               open its runs in MLflow"
	@echo "make run CONF=FILE    price your own dump; also: $(filter-out run ui,$(JOBS))"
	@echo "make bench            speed against FEMR and plain Spark"
	@echo "make bench-accuracy   next year's error, beside the actuarial rate"
	@echo "make test, make lint  the tests; ruff, mypy and import-linter"

setup: $(READY)

$(READY): pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Claimsmith needs Python 3.11 or later: make PYTHON=python3.11 ...")'
	@echo "Installing into .venv (a few minutes, once)" >&2
	@$(PYTHON) -m venv .venv
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check -r requirements.lock
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps -e .
	@touch $@

java: $(READY)
	@$(BIN)/python -m runtime.java

demo synthesize init: $(READY)
	@$(BIN)/claimsmith $@ "$(DIR)" $(ARGS)

$(JOBS): $(READY)
	@$(BIN)/claimsmith $@ "$(CONF)" $(ARGS)

export-meds: $(READY)
	@$(BIN)/claimsmith $@ "$(CONF)" "$(OUT)" $(ARGS)

bench: java
	$(BIN)/python -m benchmarks.speed $(ARGS)

bench-accuracy: java
	$(BIN)/python -m benchmarks.accuracy $(ARGS)

test: java
	$(BIN)/python -m pytest $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lock: $(READY)
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile --quiet --native-tls --universal --python-version 3.11 --extra dev --no-header --no-annotate \
		pyproject.toml -o requirements.lock
