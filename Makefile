PYTHON ?= python3
BIN := .venv/bin
SOURCES := $(shell find gss_stream actors -name '*.py')

.PHONY: install demo test quick lint schemas entry-points setup kafka

install: .venv/.kernels

demo: install
	$(BIN)/gss demo

test: setup
	$(BIN)/python -m pytest --numprocesses 2 --dist loadgroup --no-loadscope-reorder $(ARGS)

quick: .venv/.installed-dev .venv/.kernels
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal -m 'not servers and not slow' $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --cache-dir .mypy_cache/behind-stubs $(patsubst %.pyi,%.py,$(wildcard gss_stream/api/*.pyi))

schemas: .venv/.installed-dev
	$(BIN)/python -m gss_stream.api.stubs
	$(BIN)/python -m gss_stream.actors.schemas schemas
	$(BIN)/python -m tests.project.python_options

entry-points: .venv/.installed-dev
	$(BIN)/python -m tests.project.write_entry_points

setup: .venv/.installed-dev .venv/.kernels kafka

# Without Java or Maven the Kafka tests skip, and say what to install.
kafka:
	@if command -v java >/dev/null && command -v mvn >/dev/null; then deploy/local-kafka --fetch && deploy/local-debezium --fetch && tests/neo4j/run --fetch; fi

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Python compiles the modules that it imports, which are a small part of those that pip would compile.
.venv/.installed: pyproject.toml | $(BIN)/python
	@echo "installing into .venv, which takes about a minute"
	@$(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/.installed

.venv/.kernels: $(SOURCES) | .venv/.installed
	@$(BIN)/python -m compileall -q gss_stream actors
	@$(BIN)/gss compile
	@touch $@
