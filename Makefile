PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The editable install links each source file, so it is redone whenever the list of files changes.
SOURCES := $(shell find actors algorithms lab memory -type f ! -name '*.pyc' | sort | cksum | cut -d' ' -f1)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
EDITABLE := --config-settings editable_mode=strict --editable

.PHONY: demo picture install dev test slow lint format docs bench clean

demo: install
	$(BIN)/stealtree compare depth-n-mm -n 16 --report demo.html

picture: dev demo
	$(BIN)/python docs/screenshot.py demo.html docs/demo.png

install: $(VENV)/.installed-$(SOURCES)

dev: $(VENV)/.tools install

test: dev
	$(BIN)/pytest -q -n auto --dist worksteal

slow: dev
	$(BIN)/pytest -q -n auto --dist worksteal -m slow

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

docs: dev
	$(BIN)/python -m sphinx --quiet --fresh-env --fail-on-warning docs build/docs

bench: dev
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/replay.py
	$(BIN)/python benchmarks/exploring.py
	$(BIN)/python benchmarks/topologies.py

clean:
	rm -rf $(VENV) build dist *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed-$(SOURCES): pyproject.toml | $(BIN)/python
	$(INSTALL) $(EDITABLE) .
	@rm -f $(VENV)/.installed-* && touch $@

$(VENV)/.tools: pyproject.toml | $(BIN)/python
	$(INSTALL) $(EDITABLE) '.[test,bench,browser,docs,lint]'
	@rm -f $(VENV)/.installed-* && touch $@ $(VENV)/.installed-$(SOURCES)
