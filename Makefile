# Each target sets up what it needs in .venv. It takes Python 3.11 or later and a C++ compiler.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

CORE := pyproject.toml CMakeLists.txt $(wildcard hmmkit/core/*.cpp hmmkit/core/*.h)
SCRIPTS := .ci/run $(wildcard demo/*.sh recipes/*.sh recipes/*/*.sh)

.PHONY: install demo test lint clean

install: .venv/installed

demo: .venv/installed
	demo/run.sh work/demo

test: .venv/dev
	$(BIN)/pytest -n auto

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/shellcheck --external-sources --source-path=SCRIPTDIR $(SCRIPTS)

clean:
	rm -rf .venv build dist work

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/installed: $(CORE) | .venv/pyvenv.cfg
	$(BIN)/pip install --quiet --editable .
	$(BIN)/python -m compileall -q hmmkit
	touch $@

.venv/dev: $(CORE) | .venv/pyvenv.cfg
	$(BIN)/pip install --quiet --editable '.[dev]'
	$(BIN)/python -m compileall -q hmmkit
	touch $@ .venv/installed
