PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
# The tests start many processes, and without bytecode each would compile stormstock anew.
TESTING := OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE=

.PHONY: install demo test soak quick lowest lint wheel-check bench crashes lock
.PHONY: replay-scores wind-scores whole-years outlook-scores

install: $(READY)  ## Build .venv/ from the lock file

demo: $(READY)  ## Plan for the example business, with no network
	$(BIN)/stormstock demo

test: $(READY)  ## Every test but those of `soak`
	$(TESTING) $(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder -m "not soak"

soak: $(READY)  ## `serve`, workers and the demo as real processes, with kills and outages
	$(TESTING) $(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder -m soak

quick: $(READY)  ## The tests for everyday use
	$(TESTING) $(BIN)/pytest -n 2 -m "not slow"

lowest: .venv-lowest/.ready  ## The quick tests on the lowest declared versions: [TESTS=]
	$(TESTING) .venv-lowest/bin/pytest -n 2 -m "not slow" $(TESTS)

# Only the product's own dependencies are lowered. The tools that test it declare no floor.
.venv-lowest/.ready: pyproject.toml | $(READY)
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip compile pyproject.toml --quiet --python .venv-lowest \
		$(addprefix --extra ,dask https postgres s3 sftp) \
		--resolution lowest-direct --output-file .venv-lowest/lowest.txt
	$(BIN)/uv pip install --quiet --python .venv-lowest -r .venv-lowest/lowest.txt -e '.[dev]'
	touch $@

lint: $(READY)  ## Style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The folder has modules named like ours, which the command must not pick up.
# PYENV_VERSION lets pyenv's stand-in for python3.13 run, and means nothing elsewhere.
wheel-check: $(READY)  ## Serve the demo from a built wheel, on Python 3.13 if that is installed
	set -e; bin=$$PWD/$(BIN); tests=$$PWD/tests; away=$$(mktemp -d); trap 'rm -rf "$$away"' EXIT; \
	python=$$(PYENV_VERSION=3.13 python3.13 -c 'import sys; print(sys.executable)' 2>/dev/null) || { \
		python=$$bin/python; echo "Python 3.13 is not installed, so the demo is not tried on it."; }; \
	echo "Running the demo on $$($$python -V)"; \
	$$bin/uv build --quiet --wheel --python $$bin/python --out-dir "$$away"; \
	$$bin/uv venv --quiet --python "$$python" "$$away/env"; \
	$$bin/uv pip install --quiet --python "$$away/env" --compile-bytecode \
		-c requirements.lock "$$away"/*.whl; \
	cd "$$away"; mkdir flows data; echo 'raise SystemExit(9)' | tee tasks.py > flows/__init__.py; \
	$$bin/python "$$tests/served_demo.py" env/bin/stormstock

bench: $(READY) .venv-peers/.ready  ## Speed and memory: [ONLY=a,b] [SCALE=10] [MIRROR=] [HURDAT2=]
	@$(BIN)/python benchmarks/run.py $(if $(ONLY),--only "$(ONLY)") $(if $(SCALE),--scale $(SCALE)) \
		$(if $(MIRROR),--mirror "$(MIRROR)") $(if $(HURDAT2),--hurdat2 "$(HURDAT2)")

.venv-peers/.ready: benchmarks/peers.lock | $(READY)
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python .venv-peers
	$(BIN)/uv pip sync --quiet --python .venv-peers --compile-bytecode $<
	touch $@

crashes: $(READY)  ## kill -9 at random moments: make crashes ADVISORIES=FOLDER [KILLS=20]
	$(BIN)/python benchmarks/crashes.py $(ADVISORIES) $(if $(KILLS),--kills $(KILLS))

# The manual's results. Each fetches what it lacks from NOAA, or from MIRROR=. See docs/results.md.
NOAA_FILES := $(or $(STORMSTOCK_NOAA_FILES),.noaa)
WITH_FILES := STORMSTOCK_NOAA_FILES="$(NOAA_FILES)" OPENBLAS_NUM_THREADS=1 $(BIN)/python
FETCH := $(WITH_FILES) benchmarks/fetch_noaa.py $(if $(MIRROR),--mirror "$(MIRROR)")
POOLED := $(addprefix benchmarks/businesses/,carolinas florida gulf)
BY_SITE := $(addprefix benchmarks/businesses/,florida-chain gulf-relief)
WITH_FLEET := benchmarks/businesses/hardware-chain
YEARS := whole-years.jsonl
PLAY := $(WITH_FILES) benchmarks/whole_years.py play $(YEARS)

replay-scores: $(READY)  ## Order or wait, and what to move where, on past storms: [MIRROR=]
	$(FETCH)
	$(WITH_FILES) benchmarks/replay_score.py $(POOLED)
	$(WITH_FILES) benchmarks/replay_score.py $(BY_SITE)
	$(WITH_FILES) benchmarks/replay_score.py $(WITH_FLEET) --to 2018

wind-scores: $(READY)  ## The wind chances beside NHC's and what happened: [MIRROR=]
	$(FETCH) --probabilities
	$(WITH_FILES) benchmarks/verify_winds.py

outlook-scores: $(READY)  ## The chances before a storm forms, and the messages on past outlooks
	$(WITH_FILES) benchmarks/verify_formation.py
	$(WITH_FILES) benchmarks/outlook_messages.py $(POOLED) $(BY_SITE)

whole-years: $(READY)  ## Monthly and storm orders together, over past seasons: [MIRROR=]
	$(FETCH) --older-seasons
	$(PLAY) $(POOLED) $(BY_SITE)
	$(PLAY) $(WITH_FLEET) --timings fixed_24h
	$(WITH_FILES) benchmarks/whole_years.py report $(YEARS)

# The lock holds versions and no addresses, so it works behind any package mirror.
lock:  ## Pin the dependencies of pyproject.toml
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.lock
	$(BIN)/uv pip compile benchmarks/peers.in -c requirements.lock --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file benchmarks/peers.lock

# Without compiled bytecode, Prefect's first start can miss its own time limit.
$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "stormstock needs Python 3.11 or later")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.lock -e .
	touch $@
