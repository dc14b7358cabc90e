PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed

.PHONY: install serve test lint check-wheel check-docker constraints

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ssanova needs Python 3.11 or newer. Name one, as in: make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --disable-pip-version-check -c constraints.txt -e '.[dev]'
	touch $@

# Options go in ARGS: make serve ARGS="--port 9000"
serve: $(INSTALLED)
	exec $(BIN)/ssanova serve $(ARGS)

test: $(INSTALLED)
	$(BIN)/python -m pytest -n 2 --dist worksteal $(ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

check-wheel: $(INSTALLED)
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
