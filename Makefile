PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: install install-frames install-study install-dev test-programs demo test coverage check bench openapi pictures pins

install: .venv/.service
install-frames: .venv/.frames
install-study: .venv/.study
install-dev: .venv/.dev .venv/generator node_modules test-programs

test-programs:
	@tests/install-programs

demo: install
	$(BIN)/flagtag demo $(ARGS)

# Three processes for two cores, since many tests wait on a lock or a time-out.
test: install-dev
	$(BIN)/pytest --numprocesses=3 --dist=loadfile --no-loadscope-reorder $(ARGS)

# Lists each line and branch that no test reaches, here and in htmlcov/. Processes that tests start are not measured.
coverage:
	$(MAKE) test ARGS='--cov --cov-report=term --cov-report=html $(ARGS)'

check: .venv/.dev node_modules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	node_modules/.bin/eslint --max-warnings=0

bench: install
	$(BIN)/python -m benchmarks $(ARGS)

openapi: install
	$(BIN)/python -m flagtag.api.write_spec > openapi/openapi.json

pictures: install-dev
	$(BIN)/python docs/make_pictures.py

# Moves every pin to the newest version that pyproject.toml allows.
pins:
	rm -rf build/pins && $(PYTHON) -m venv build/pins
	build/pins/bin/python -m pip install --quiet --editable ".[dev,frames,study]"
	build/pins/bin/python -m pip freeze --exclude-editable > constraints.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "flagtag needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.service: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) --editable .
	@touch $@

.venv/.frames: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) --editable ".[frames]"
	@touch $@ .venv/.service

.venv/.study: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) --editable ".[study]"
	@touch $@ .venv/.service

# Most of these modules are never imported, and compiling them all takes longer than installing them.
.venv/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) --no-compile --editable ".[dev,frames,study]"
	@touch $@ .venv/.frames .venv/.study .venv/.service

node_modules: package-lock.json | test-programs
	npm ci --no-audit --no-fund --ignore-scripts --loglevel=error
	@touch $@

# Apart, since it needs older versions of two of the service's own libraries.
.venv/generator: | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-warn-conflicts --no-compile --target $@ openapi-python-client==0.29.1
