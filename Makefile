# Each target sets up what it needs in .venv. Only Python 3.11 or later and a C compiler are required.
PYTHON ?= python3
BIN := .venv/bin
COMPILED := setup.py pyproject.toml $(wildcard csrc/*) $(shell find src -name "*.pyx" -o -name "*.pxd" -o -name "*.pxi")
TESTS ?= tests
NEWEST_PYTHON ?= python3.14
export PATH := $(abspath $(BIN)):$(PATH)

.PHONY: demo test lint docs bench sanitize packages versions platforms

demo: .venv/built
	$(BIN)/yearclass assess --example --out demo

test: .venv/development
	$(BIN)/pytest -q -n auto $(TESTS)

lint: .venv/development
	$(BIN)/ruff check .
	$(BIN)/cython-lint src
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/manual
	$(BIN)/python docs/site/build.py

# TMB comes from the system (Debian: r-cran-tmb, r-cran-jsonlite). A peer that is missing is skipped.
bench: .venv/development
	$(BIN)/pip install -q jax
	$(BIN)/python -m bench

sanitize: .venv/development
	.ci/sanitize $(TESTS)

packages: .venv/development
	.ci/packages

# The lowest versions that pyproject.toml allows, and then the newest on the newest Python.
versions:
	.ci/versions lowest $(PYTHON) $(TESTS)
	.ci/versions newest $(NEWEST_PYTHON) $(TESTS)

platforms: .venv/development
	.ci/windows
	.ci/aarch64

$(BIN)/python:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q --upgrade "pip>=26.2"

.venv/built: $(COMPILED) | $(BIN)/python
	$(BIN)/pip install -q -e ".[report]"
	touch $@

.venv/manual: pyproject.toml | .venv/development
	$(BIN)/pip install -q --group manual
	touch $@

# Only what the package needs, so that it is not compiled again.
.venv/development: pyproject.toml | .venv/built
	$(BIN)/pip install -q --only-deps ".[all]"
	$(BIN)/pip install -q --group development
	touch $@
