PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint test-engines test-page test-lowest bench bench-postgres

# Some of the demo's tests are in trouble on purpose, so its exit code is 3.
demo: $(VENV)/installed-plot
	$(BIN)/abforecast status configs/portfolio.toml --out status.html || [ $$? -eq 3 ]
	@echo "Open status.html in a browser."

test: $(VENV)/installed-test
	$(BIN)/python -m pytest -q -n auto

lint: $(VENV)/installed-test $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs Java 17 or later, and PostgreSQL's server programs.
test-engines: $(VENV)-engines/installed
	$(VENV)-engines/bin/python -m pytest -q -m engines -n 2 --dist loadfile tests/engines

# Needs Chromium on the PATH, and npm for the accessibility checker.
test-page: $(VENV)/installed-test $(VENV)/installed-browser $(VENV)/node_modules/axe-core
	$(BIN)/python -m pytest -q -m browser tests/page

# On the lower bound of every dependency, the tests that lean on one: reading, formats, flags, the page and numerics.
LOWEST := tests/ingest tests/formats tests/cli tests/page tests/test_api.py tests/test_stored_v2.py \
	tests/models/test_every_model.py tests/duration/test_power.py tests/history/test_metric.py tests/status/test_trail.py
test-lowest: $(VENV)-lowest/installed
	$(VENV)-lowest/bin/python -m pytest -q -n auto $(LOWEST)

# CASES="daily portfolio" runs only those.
bench: $(VENV)/installed-plot
	$(BIN)/python benchmarks/speed/speed.py $(CASES)

bench-postgres: $(VENV)-engines/installed
	PYTHONPATH=. $(VENV)-engines/bin/python benchmarks/speed/speed_postgres.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: set PYTHON.")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@

$(VENV)/node_modules/axe-core: | $(BIN)/pip
	npm install --silent --no-save --prefix $(VENV) axe-core@4

# Apart, because the emulators hold other libraries back.
$(VENV)-engines/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)-engines
	$(VENV)-engines/bin/pip install --quiet --editable '.[test,engines]'
	@touch $@

$(VENV)-lowest/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(VENV)-lowest
	grep -oE '"[a-z-]+>=[0-9.]+"' pyproject.toml | tr -d '"' | sed 's/>=/==/' > $(VENV)-lowest/bounds.txt
	$(VENV)-lowest/bin/pip install --quiet --constraint $(VENV)-lowest/bounds.txt --editable '.[test]'
	@touch $@
