PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Stealing work keeps one worker from being left with all the long tests.
PYTEST := $(BIN)/pytest -n auto --dist worksteal

.PHONY: demo test test-slow test-all lint docs bench clean

demo: $(VENV)/.viz
	$(BIN)/geosample sample shapes/knot.stl -n 100000 -o points.ply --plot points.png
	@echo "The points are in points.ply, and their picture in points.png."

test: $(VENV)/.dev
	$(PYTEST) -m 'not slow'

test-slow: $(VENV)/.dev
	$(PYTEST) -m slow

test-all: $(VENV)/.dev
	$(PYTEST)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	$(BIN)/mkdocs build
	@echo "Open site/index.html."

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/run.py $(ONLY)

clean:
	rm -rf $(VENV) site points.ply points.png

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "geosample needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.viz $(VENV)/.dev $(VENV)/.docs $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@
