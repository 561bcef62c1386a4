PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
COMMA := ,
BENCH ?= bench

ifdef ROS_DISTRO
# A sourced ROS 2 is used as it is. Its packages were built for the system's major NumPy version.
VENV_FLAGS := --system-site-packages
PIP_FLAGS += "numpy==$(shell $(PYTHON) -c 'import numpy; print(numpy.__version__[0])').*"
else ifeq ($(shell uname -sm) $(shell $(PYTHON) -c 'import sys; print(sys.version_info < (3, 14))'),Linux x86_64 True)
ROS ?= ros
endif

INSTALL := $(BIN)/python -m pip install --disable-pip-version-check --quiet $(PIP_FLAGS)

.PHONY: demo test lint pytest test-slow test-install test-network test-mesh test-vm test-oldest

demo: $(VENV)/.demo
ifeq ($(SCENARIO),mesh)
	@$(BIN)/python -m benchmarks.mesh.demo $(ARGS)
else ifeq ($(SCENARIO),search)
	@$(BIN)/python -m benchmarks.search_demo
else
	@$(BIN)/python -m shadow_price_nav.ros.demo $(SCENARIO:%=--params-file config/%.yaml) $(ARGS)
endif

test: lint pytest

lint: $(VENV)/.test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

pytest: $(VENV)/.test
	$(BIN)/python -m pytest --numprocesses 3 --dist worksteal -m "not slow" $(ARGS)

test-slow: $(VENV)/.test
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile -m slow $(ARGS)

test-install: $(VENV)/.test
	$(BIN)/python -m pytest --numprocesses 2 test/install/installs.py $(ARGS)

test-network: $(VENV)/.test
	$(BIN)/python -m pytest -s test/ros/faulty_network.py

test-mesh: $(VENV)/.test
	$(BIN)/python -m pytest -o python_files='*.py' test/mesh/on_hosts $(ARGS)

test-vm: $(VENV)/.test
	test/mesh/vm/run.sh $(BIN)/python $(ARGS)

test-oldest:
	mkdir -p .venv-oldest
	sed -n 's/^ *"\(.*\)>=\([0-9.]*\)[,<0-9.]*",$$/\1==\2/p' setup.py > .venv-oldest/bounds.txt
	$(MAKE) pytest VENV=.venv-oldest BENCH= PIP_FLAGS="--constraint .venv-oldest/bounds.txt"

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 10))' || \
		{ echo "$(PYTHON) is older than 3.10; name a newer one: make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv $(VENV_FLAGS) $(VENV)

$(VENV)/.demo: setup.py | $(BIN)/pip
	@echo "Installing into $(VENV), which takes a minute or two."
	$(INSTALL) --editable ".$(ROS:%=[%])"
	@touch $@

$(VENV)/.test: setup.py | $(BIN)/pip
	@echo "Installing into $(VENV), which takes a minute or two."
	$(INSTALL) --editable ".[$(ROS:%=%,)$(if $(filter ros,$(ROS)),test-tf$(COMMA))$(BENCH:%=%,)test,dev]"
	@touch $@ $(VENV)/.demo
