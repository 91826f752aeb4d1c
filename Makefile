PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: install demo test quick lint lock

install: $(READY)  ## Build .venv/ from the lock file

demo: $(READY)  ## Plan for the example business, with no network
	$(BIN)/stormstock demo

test: $(READY)  ## Every test
	$(BIN)/pytest -n 2 --dist loadfile

quick: $(READY)  ## The tests for everyday use
	$(BIN)/pytest -n 2 -m "not slow"

lint: $(READY)  ## Style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The lock holds versions and no addresses, so it works behind any package mirror.
lock:  ## Pin the dependencies of pyproject.toml
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.lock

# Without compiled bytecode, Prefect's first start can miss its own time limit.
$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "stormstock needs Python 3.11 or later")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.lock -e .
	touch $@
