# Every target sets up what it needs. Jobs take CONF=path/to/config.yaml, and ARGS for anything more.
PYTHON ?= python3
CONF ?= demo/claimsmith.yaml
DIR ?= demo
OUT ?= meds-export
ARGS ?=

BIN := .venv/bin
READY := .venv/.ready
# Each of the two processes has a core, on which more threads would only wait for each other.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist loadgroup
JOBS := preview build-ldm build-features train quote run monthly explain what-if experience inspect maintain forget ui
STUDIES := market anonymize reserve tariff
DEMOS := $(addprefix demo-,life-score $(STUDIES))
BENCHMARKS := $(addprefix bench-,accuracy scale awkward containers joins fhir-scale life-score market premiums reserve reserve-coverage tariff tasks task-meps)

.PHONY: help setup java demo synthesize init $(JOBS) task demo-tasks export-meds $(STUDIES) life-score $(DEMOS) dist bench \
	$(BENCHMARKS) test test-fast test-slow test-cluster lint lock
.DEFAULT_GOAL := help

help:
	@echo "make demo             generate a book in ./demo and price it"
	@echo "make ui               open its runs in MLflow"
	@echo "make run CONF=FILE    price your own dump; also: $(filter-out run ui,$(JOBS))"
	@echo "make demo-tasks       predict other outcomes on a generated book; on your own: make task CONF=FILE NAME=TASK"
	@echo "make dist             what a cluster needs, in ./dist"
	@echo "make demo-STUDY       a study on generated data: life-score $(STUDIES)"
	@echo "make STUDY CONF=FILE  a study on your own"
	@echo "make bench            speed against FEMR, plain Spark and release 1; also: $(BENCHMARKS)"
	@echo "make test             the tests; also: test-fast test-slow test-cluster lint"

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

$(JOBS) $(STUDIES): $(READY)
	@$(BIN)/claimsmith $@ "$(CONF)" $(ARGS)

task: $(READY)
	@$(BIN)/claimsmith $@ "$(CONF)" $(NAME) $(ARGS)

demo-tasks: $(READY)
	@$(BIN)/claimsmith synthesize demo/tasks
	@$(BIN)/python -m synthetic.labels demo/tasks
	@$(BIN)/claimsmith build-ldm conf/tasks.yaml
	@$(BIN)/claimsmith task conf/tasks.yaml high_cost diabetes admission readmission mine $(ARGS)

export-meds: $(READY)
	@$(BIN)/claimsmith $@ "$(CONF)" "$(OUT)" $(ARGS)

life-score: $(READY)
	@$(BIN)/claimsmith life-score fit "$(CONF)" $(ARGS)

$(DEMOS): $(READY)
	@$(BIN)/claimsmith $@ "$(DIR)/$(@:demo-%=%)" $(ARGS)

dist: $(READY)
	@$(BIN)/python -m runtime.dist dist

bench: java
	$(BIN)/python -m benchmarks.speed $(ARGS)

$(BENCHMARKS): java
	$(BIN)/python -m benchmarks.$(subst -,_,$(@:bench-%=%)) $(ARGS)

test: java
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: java
	$(PYTEST) -m slow $(ARGS)

# With no Java to find, a test that needs it and lacks its mark fails instead of passing slowly.
test-fast: $(READY)
	JAVA_HOME=/nonexistent $(PYTEST) -m "not jvm and not browser" $(ARGS)

test-cluster: java
	$(BIN)/python -m pytest tests/cluster $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lock: $(READY)
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile --quiet --native-tls --universal --python-version 3.11 --extra dev --no-header --no-annotate \
		pyproject.toml -o requirements.lock
