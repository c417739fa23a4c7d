PYTHON ?= python3
BIN := .venv/bin
EXTRAS.train := [train]
EXTRAS.test := [train,video,minari,pettingzoo,ray,dev]
EXTRAS.bench := [train,bench]
WANTED = --quiet --constraint constraints.txt --editable ".$(EXTRAS$(suffix $@))"
# With UV set to the path of uv, that installs, and pip only if it fails.
INSTALL = $(if $(UV),$(UV) pip install --python $(BIN)/python $(WANTED) || )$(BIN)/python -m pip install $(WANTED)
PYTEST = $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-quick prepare pytest lint kernels searches test-oldest bench

# Learn Town's stops by reinforcement for half a minute, and compare the agent before and after with the planners.
demo: .venv/.train
	@mkdir -p runs && run=$$(mktemp -d runs/demo-XXXX) \
	  && $(BIN)/ev-gym train --recipe stops-demo --out $$run \
	  && $(BIN)/ev-gym compare town --episodes 2000 --policies oracle,backtracking,greedy,$$run/untrained.safetensors,$$run

test: prepare
	$(MAKE) --no-print-directory pytest

# Without linting, and without the tests marked slow: the examples, training, Ray, large networks and long random tests.
test-quick: .venv/.test
	$(PYTEST) -m "not slow"

prepare: .venv/.core
	$(MAKE) --no-print-directory --jobs 2 kernels lint .venv/.imported searches

pytest: .venv/.test
	$(PYTEST)

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Compile the kernels once, for all the test workers: the environments' while the rest is installed, then the planners'.
kernels: .venv/.core
	$(BIN)/python -c 'from ev_gym import EVEnv, FleetEnv; '\
	'[(env.reset(), env.step(0)) for env in (EVEnv("roadtrip"), FleetEnv("roadtrip", observation=["announced_choices"]))]'

searches: .venv/.core
	$(BIN)/python -c 'import baselines; baselines.evaluate("roadtrip", "oracle,lookahead,backtracking", 2)'

# The tests on the oldest version of each library that pyproject.toml allows. Torch stays at its tested version.
test-oldest:
	$(PYTHON) -m venv --clear .venv-oldest
	grep -oE '[a-z0-9-]+(\[[a-z0-9]+\])?>=[0-9.]+' pyproject.toml | sed -E 's/(\[.*\])?>=/==/' | grep -v '^torch' > .venv-oldest/oldest.txt
	grep '^torch' constraints.txt >> .venv-oldest/oldest.txt
	.venv-oldest/bin/python -m pip install --quiet --constraint .venv-oldest/oldest.txt --editable ".[train,video,minari,pettingzoo,ray,bench,dev]"
	.venv-oldest/bin/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

bench: .venv/.bench
	$(BIN)/python -m benchmarks

.venv/.core: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(INSTALL)
	@touch $@

.venv/.train: .venv/.core
	$(INSTALL)
	@touch $@

.venv/.test: .venv/.core
	$(INSTALL)
	@touch $@

# Write the bytecode of all that the tests import once, for all the workers. They report any error.
.venv/.imported: .venv/.test
	-$(BIN)/pytest --collect-only > /dev/null
	@touch $@

.venv/.bench: .venv/.train
	$(INSTALL)
	@touch $@
