PYTHON ?= python3
BIN := .venv/bin
OPENQUAKE := .venv-openquake/bin

.PHONY: demo test test-slow test-lowest lint validate hazard robustness approximations priors rvt-correction small-events network waveforms site-study inversion bench mutations papers docs notebooks openquake

demo: .venv/installed
	$(BIN)/calib calibrate example -o runs/demo --force
	$(BIN)/calib predict runs/demo --mag 6 --rrup 20 --vs30 760 --depth 8 --sigma --intervals

test: .venv/installed-test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

# Long checks, the notebooks, the README, the browser, a Dask cluster and OpenQuake.
test-slow: .venv/installed-test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m slow

test-lowest: .venv/installed-dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip install --quiet --python .venv-lowest --resolution lowest-direct -e '.[test]'
	.venv-lowest/bin/pytest -n auto --maxprocesses 4 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# SECTIONS="held_out smsim" runs only those.
validate: .venv/installed-test
	$(BIN)/python -m benchmarks.validation $(SECTIONS)

hazard: .venv/installed-test
	$(BIN)/python -m benchmarks.hazard $(SECTIONS)

robustness: .venv/installed-test
	$(BIN)/python -m benchmarks.robustness $(SECTIONS)

approximations: .venv/installed-test
	$(BIN)/python -m benchmarks.approximations
	$(BIN)/python -m benchmarks.inversion_approximations

# Refits the built-in priors, and writes them into the package.
priors: .venv/installed openquake
	OPENQUAKE_PYTHON=$(OPENQUAKE)/python $(BIN)/python -m calib.studies.priors ../shared/flatfiles calib/models/data

# Measures RVT against the time domain, and writes the correction into the package.
rvt-correction: .venv/installed-test
	$(BIN)/python -m benchmarks.rvt_correction

# Continues the generic GMPE below M3, and writes that into the package.
small-events: .venv/installed-test
	$(BIN)/python -m benchmarks.small_events

network: .venv/installed-dev
	$(BIN)/python -m benchmarks.network $(SECTIONS)

# The sections gmprocess and sourcespec need GMPROCESS_PYTHON and SOURCESPEC_PYTHON.
waveforms: .venv/installed-dev
	$(BIN)/python -m benchmarks.waveforms $(SECTIONS)

site-study: .venv/installed-test openquake
	$(BIN)/python -m benchmarks.site_study $(SECTIONS)

inversion: .venv/installed-dev
	$(BIN)/python -m benchmarks.inversion $(SECTIONS)

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks.speed $(SECTIONS)

# FILES="inference models" makes every mistake of arithmetic there, in place of the listed ones.
mutations: .venv/installed-dev
	$(BIN)/python -m benchmarks.mutations $(FILES)

papers: .venv/installed-test
	$(BIN)/python -m benchmarks.papers

docs: .venv/installed-dev
	$(BIN)/mkdocs build --strict

notebooks: .venv/installed-test
	$(BIN)/python -m tests.notebooks

openquake: .venv-openquake/installed
$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet -e .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet -e '.[$*]'
	touch $@

# OpenQuake's own requirements include GDAL, which hazardlib does without. The first import compiles.
.venv-openquake/installed: .ci/openquake-requirements.txt
	$(PYTHON) -m venv .venv-openquake
	$(OPENQUAKE)/pip install --quiet -r $<
	$(OPENQUAKE)/pip install --quiet --no-deps 'openquake.engine==3.26.*'
	$(OPENQUAKE)/python -c 'import openquake.hazardlib'
	touch $@
