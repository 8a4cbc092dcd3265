# Each target sets up what it needs in .venv. All it takes is Python 3.11 or later, and make.

PYTHON ?= $(shell for name in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$name && break; done)
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check

# uv installs several times faster than pip. Where pip is set to another index, or uv fails, pip does the work.
install = { [ -z "$$PIP_INDEX_URL$$PIP_NO_INDEX" ] && ! $(BIN)/pip config list | grep -Eq '\.(index-url|no-index)=' \
	&& { command -v uv >/dev/null || $(PIP) uv; } \
	&& PATH="$$PATH:$(BIN)" uv pip install --quiet --python $(BIN)/python --editable $(1); } 2>/dev/null \
	|| $(PIP) --no-compile --editable $(1)

# The install leaves the packages as source, so Python must be free to keep the bytecode of those that it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-fast bench evidence gaps soak figures lint lock

run: .venv/installed
	$(BIN)/goalfolio serve $(ARGS)

test: .venv/installed-dev
	$(BIN)/goalfolio warm-up
	$(BIN)/pytest --numprocesses 3 --dist loadgroup $(ARGS)

# For use while working: the tests that need no server, without those marked slow.
test-fast: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadgroup -m 'not slow' \
		tests/unit tests/numerical tests/reviewed tests/funds tests/mandate tests/lives tests/proposals tests/compatibility $(ARGS)

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ARGS)

evidence: .venv/installed-dev
	$(BIN)/python -m benchmarks.evidence

gaps: .venv/installed-dev
	$(BIN)/python -m benchmarks.gaps

soak: .venv/installed-dev
	$(BIN)/python -m benchmarks.soak $(ARGS)

figures: .venv/installed
	$(BIN)/python docs/figures/draw.py $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	PYTHONPATH=.typing $(BIN)/lint-imports

# Renews the versions that the image installs. With ARGS= it keeps those that pyproject.toml still allows.
lock: ARGS ?= --upgrade
lock: | $(BIN)/pip
	$(PIP) uv
	$(BIN)/uv pip compile pyproject.toml --output-file requirements.lock --quiet --universal --python-version 3.11 \
		--no-annotate --custom-compile-command 'make lock' $(ARGS)

.venv/installed: pyproject.toml | $(BIN)/pip
	@echo "Installing the packages in .venv"
	@$(call install,.)
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	@echo "Installing the packages and the tools for development in .venv"
	@$(call install,'.[dev]')
	touch $@ .venv/installed

$(BIN)/pip:
	$(if $(filter Darwin-x86_64,$(shell uname -s)-$(shell uname -m)),$(error Numba has no build for Intel Macs. Use Docker))
	$(or $(PYTHON),$(error Python 3.11 or later is needed. Install it, or run make PYTHON=/path/to/python)) -m venv .venv
