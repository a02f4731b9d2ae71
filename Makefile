PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: install install-study demo test check bench openapi pins

install: .venv/.service
install-study: .venv/.study

demo: install
	$(BIN)/flagtag demo $(ARGS)

test: .venv/.dev
	$(BIN)/pytest --numprocesses=2 --dist=loadfile $(ARGS)

check: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install
	$(BIN)/python -m benchmarks $(ARGS)

openapi: install
	$(BIN)/python -m flagtag.api.write_spec > openapi/openapi.json

# Moves every pin to the newest version that pyproject.toml allows.
pins:
	rm -rf build/pins && $(PYTHON) -m venv build/pins
	build/pins/bin/python -m pip install --quiet --editable ".[dev,study]"
	build/pins/bin/python -m pip freeze --exclude-editable > constraints.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "flagtag needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.service: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) --editable .
	@touch $@

.venv/.study: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) --editable ".[study]"
	@touch $@ .venv/.service

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) --editable ".[dev,study]"
	@touch $@ .venv/.study .venv/.service
