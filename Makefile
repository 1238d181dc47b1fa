PYTHON ?= python3
BIN := .venv/bin
BENCHMARKS ?= rivals sizes bitstreams plots model_speed waits
MINUTES ?= 30
SEED ?= 0

.PHONY: example test soak designs oldest lint bench clean

example: .venv/.base
	$(BIN)/hilbertgen generate --low 0.1 --ripple 0.01 -o out

test: .venv/.dev
	$(BIN)/pytest -n auto -m "not long" $(PYTEST_FLAGS)

soak: .venv/.dev
	$(BIN)/pytest -n auto -m long
	$(BIN)/python tests/soak.py --minutes $(MINUTES) --seed $(SEED)

# Save the designs that the tests use. Delete the archive first, to search for them all again.
designs: .venv/.dev
	rm -rf build/designs && mkdir -p build/designs
	KEEP_DESIGNS="$(CURDIR)/build/designs" $(BIN)/pytest -n auto -m "not long" $(PYTEST_FLAGS)
	$(BIN)/python tests/saved.py build/designs

# The tests again, with each dependency at its lower bound.
oldest:
	$(PYTHON) -m venv --clear build/oldest
	sed -n 's/^ *"\([a-z-]*\)>=\([0-9.]*\).*/\1==\2.*/p' pyproject.toml > build/oldest/pins.txt
	build/oldest/bin/pip install --quiet --constraint build/oldest/pins.txt --editable ".[dev]"
	build/oldest/bin/pytest -n auto $(PYTEST_FLAGS)

# mypy cannot follow setuptools' package-dir, so it gets the installed layout as links.
lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/lint && mkdir -p build/lint/hilbertgen
	ln -s "$(CURDIR)"/hilbertgen/* $(foreach d,design hdl sim boards,"$(CURDIR)/$(d)") build/lint/hilbertgen
	cd build/lint && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache -p hilbertgen

bench: .venv/.bench
	set -e; for name in $(BENCHMARKS); do $(BIN)/python benchmarks/$$name.py; done

clean:
	rm -rf build out

.venv/.base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev: .venv/.base
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

.venv/.bench: .venv/.dev
	$(BIN)/pip install --quiet --editable ".[bench]"
	touch $@
