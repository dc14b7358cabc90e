PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
DEVELOPING := $(VENV)/.developing
PIP := $(BIN)/python -m pip install --disable-pip-version-check -c constraints.txt
PYTEST := $(BIN)/python -m pytest -n 2 --dist worksteal

.PHONY: install install-dev serve test test-slow lint check-wheel check-versions check-docker constraints

install: $(INSTALLED)
install-dev: $(DEVELOPING)

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ssanova needs Python 3.11 or newer. Name one, as in: make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(PIP) -e '.[onnx,production]'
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

check-versions: $(DEVELOPING)
	.ci/check-platforms $(BIN)
	.ci/check-lowest $(BIN) $(ARGS)

# As root, with docker-compose, buildah and mmdebstrap.
check-docker: $(DEVELOPING)
	SSANOVA_API_KEY=a POSTGRES_PASSWORD=b STORAGE_SECRET=c docker-compose -f docker/compose.yaml --profile dask config --quiet
	.ci/check-image $(BIN)/python

# Pins the newest versions that pyproject.toml allows on Python 3.11, and then older ones where a platform needs them.
constraints: $(DEVELOPING)
	for step in --upgrade --universal; do \
		$(BIN)/uv --quiet --system-certs pip compile $$step --python-version 3.11 --extra dev --no-header --no-annotate \
			--output-file constraints.txt pyproject.toml >/dev/null || exit; \
	done
