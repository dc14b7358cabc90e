PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
DEVELOPING := $(VENV)/.developing
PIP := $(BIN)/python -m pip install --disable-pip-version-check -c constraints.txt
PYTEST := $(BIN)/python -m pytest -n 2 --dist worksteal

.PHONY: install install-dev serve test test-slow lint check-wheel check-docker constraints

install: $(INSTALLED)
install-dev: $(DEVELOPING)

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ssanova needs Python 3.11 or newer. Name one, as in: make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(PIP) -e '.[production]'
	touch $@

$(DEVELOPING): $(INSTALLED)
	$(PIP) -e '.[dev]'
	touch $@

# Options go in ARGS: make serve ARGS="--port 9000"
serve: $(INSTALLED)
	exec $(BIN)/ssanova serve $(ARGS)

test: $(DEVELOPING)
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: $(DEVELOPING)
	$(PYTEST) -m slow $(ARGS)

lint: $(DEVELOPING)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

check-wheel: $(DEVELOPING)
	.ci/check-wheel $(BIN)/python

# As root, with docker-compose and the system's Python.
check-docker:
	SSANOVA_API_KEY=a POSTGRES_PASSWORD=b STORAGE_SECRET=c docker-compose -f docker/compose.yaml config --quiet
	/usr/bin/python3 docker/rehearse.py

# Pins the newest versions that pyproject.toml allows. Run it on Python 3.11, the oldest that is supported.
constraints:
	set -e; fresh=$$(mktemp -d); trap 'rm -rf "$$fresh"' EXIT; \
	$(PYTHON) -m venv "$$fresh"; \
	"$$fresh/bin/pip" install --quiet -e '.[dev]'; \
	"$$fresh/bin/pip" freeze --exclude-editable > constraints.txt
