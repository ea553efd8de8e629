PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Stealing work keeps one worker from being left with all the long tests.
PYTEST := $(BIN)/pytest -n auto --dist worksteal
OLDEST := $(VENV)/oldest
BLENDER := $(VENV)/blender
# Each release of bpy, which is Blender as a library, runs on one version of Python.
PYTHON_FOR_BLENDER ?= python3.11
# Set this to use an interpreter that has bpy already. No environment is then built for it.
# Set it to nothing to skip the tests in Blender.
export GEOSAMPLE_BLENDER_PYTHON ?= $(abspath $(BLENDER))/bin/python
NEEDS_BLENDER := $(if $(filter file,$(origin GEOSAMPLE_BLENDER_PYTHON)),$(BLENDER)/.installed)
# Khronos's validator comes from npm. Where there is none, its test skips.
VALIDATOR := $(if $(shell command -v npm),$(VENV)/npm/node_modules/gltf-validator)
export GEOSAMPLE_GLTF_VALIDATOR := $(abspath $(VALIDATOR))
BOUNDS_TESTS := tests/test_bounds_checks.py tests/regions/test_contract.py \
	tests/regions/test_facets.py tests/regions/test_repair.py tests/boundary/test_nearest.py \
	tests/datasets/test_locating.py tests/films tests/particles tests/patterns
OLDEST_TESTS := tests/test_cache.py tests/cli/test_patterns.py tests/regions/test_contract.py \
	tests/regions/test_facets.py tests/formula/test_trace.py tests/sampling/test_sample.py \
	tests/results/test_samples.py tests/stats/test_samplers.py tests/io/test_dxf.py \
	tests/io/test_svg.py tests/cli/test_volume.py tests/release/test_pickles.py

.PHONY: demo test test-slow test-all test-bounds test-oldest lint docs bench clean

demo: $(VENV)/.viz
	$(BIN)/geosample sample shapes/knot.stl -n 100000 -o points.ply --plot points.png
	@echo "The points are in points.ply, and their picture in points.png."

test: $(VENV)/.dev
	$(PYTEST) -m 'not slow'

test-slow: $(VENV)/.dev $(NEEDS_BLENDER) $(VALIDATOR)
	$(PYTEST) -m slow

test-all: $(VENV)/.dev $(NEEDS_BLENDER) $(VALIDATOR)
	$(PYTEST)

# Some of the tests, with every index in compiled code checked. `compile` calls each kernel.
test-bounds: export NUMBA_BOUNDSCHECK := 1
test-bounds: $(VENV)/.dev
	$(BIN)/geosample compile
	$(PYTEST) -m 'not slow' $(BOUNDS_TESTS)

# Some of the tests, with each dependency at its lower bound and no optional library, which much
# of the public data needs. Its cache is its own, or each environment would prune the other's.
test-oldest: export NUMBA_CACHE_DIR := $(abspath $(OLDEST))/kernels
test-oldest: export GEOSAMPLE_TEST_DATA :=
test-oldest: $(OLDEST)/.installed
	$(OLDEST)/bin/python -m pytest -n auto --dist worksteal -m 'not slow' -k 'not pyvista' \
		$(OLDEST_TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	$(BIN)/python docs/make_site.py
	@echo "Open site/index.html."

bench: $(VENV)/.bench $(NEEDS_BLENDER)
	$(BIN)/python benchmarks/run.py $(ONLY)

clean:
	rm -rf $(VENV) build site .cache points.ply points.png

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "geosample needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.viz $(VENV)/.dev $(VENV)/.docs $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@

$(OLDEST)/.installed: pyproject.toml .ci/lower_bounds.py
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python .ci/lower_bounds.py > $(OLDEST)/pins.txt
	$(OLDEST)/bin/pip install --quiet --constraint $(OLDEST)/pins.txt --editable . \
		cloudpickle hypothesis pytest pytest-xdist
	@touch $@

# bpy needs NumPy 1.26, so it has an environment of its own.
$(BLENDER)/.installed: pyproject.toml
	$(PYTHON_FOR_BLENDER) -m venv --clear $(BLENDER)
	$(BLENDER)/bin/pip install --quiet 'bpy~=5.0.1' pytest --editable .
	@touch $@

$(VENV)/npm/node_modules/gltf-validator: | $(BIN)/pip
	npm install --silent --no-package-lock --ignore-scripts --prefix $(VENV)/npm \
		gltf-validator@2.0.0-dev.3.10
