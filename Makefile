# Each target sets up the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BARE := $(VENV)-demo
SOURCES := pyproject.toml meson.build tools/kernel_builds.py \
	$(shell find src -type f ! -name '*.pyc' ! -name '*.so' ! -path '*.egg-info/*')

.PHONY: demo test lint bench clean

# One build serves both environments: the demo's has only the required dependencies.
build/wheel/.built: $(SOURCES)
	test -d $(BARE) || $(PYTHON) -m venv $(BARE)
	rm -rf build/wheel
	$(BARE)/bin/python -m pip wheel --quiet --no-deps --wheel-dir build/wheel .
	touch $@

$(BARE)/.installed $(VENV)/.installed: build/wheel/.built
	test -d $(@D) || $(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --force-reinstall --no-deps build/wheel/*.whl
	$(@D)/bin/python -m pip install --quiet "$$(echo build/wheel/*.whl)$(if $(filter $(VENV),$(@D)),[dev])"
	touch $@

demo: $(BARE)/.installed
	$(BARE)/bin/python examples/demo.py

test: $(VENV)/.installed
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 2

lint: $(VENV)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint src/fastrank/_core/*.pyx src/fastrank/_core/algorithms/*.pxi
	$(BIN)/mypy

bench: $(VENV)/.installed
	$(BIN)/python -m pytest benchmarks --benchmark-columns=min,median --benchmark-sort=min

clean:
	rm -rf build dist wheelhouse $(VENV) $(VENV)-* src/fastrank/_core/*.so
