PYTHON ?= python3
CORES ?= all
# TORCH=cpu takes PyTorch's CPU build, and spares gigabytes of CUDA on Linux.
TORCH ?= default
TORCH_CPU_INDEX ?= https://download.pytorch.org/whl/cpu
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: install paper verify quick extended claims sensitivity rivals peers gallery benchmarks test test-fast lint test-slurm test-install docs lock

install: .venv/installed

paper: .venv/installed
	$(BIN)/snakemake --cores $(CORES)

verify: .venv/installed
	$(BIN)/sbeb verify --cores $(CORES)

quick extended claims sensitivity rivals peers gallery: .venv/installed
	$(BIN)/snakemake --cores $(CORES) --configfile config/$@.yaml

benchmarks: .venv/installed
	$(BIN)/pip install --constraint requirements.lock --requirement requirements-sbi.lock
	$(BIN)/snakemake --cores $(CORES) benchmarks

test: lint
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadgroup

test-fast: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadgroup -q -m "not (slow or slurm or install)"

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --num-workers auto
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow/rules
	$(BIN)/snakemake --lint

test-slurm test-install: .venv/installed
	$(BIN)/pytest -m $(@:test-%=%)

docs: .venv/installed
	$(BIN)/python scripts/write_docs.py
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet --conf-dir docs . site

lock:
	$(PYTHON) scripts/lock.py

.venv/installed: requirements.lock pyproject.toml
	$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 15) else "The locked packages need Python 3.11 to 3.14: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
ifeq ($(TORCH),cpu)
	$(BIN)/pip install --no-deps --index-url $(TORCH_CPU_INDEX) --constraint requirements.lock torch
else
	@echo "On Linux, torch brings about 3 GB of CUDA, which sbeb does not use. To skip it: make TORCH=cpu"
endif
	$(BIN)/pip install --requirement requirements.lock
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	$(BIN)/python -m compileall -q sbeb sbeb_mixed workflow
	touch $@
