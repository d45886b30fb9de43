PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin

# Notebooks must find this environment's kernel before any that the user has installed.
export PATH := $(BIN):$(PATH)
export JUPYTER_PREFER_ENV_PATH := 1
# The matrices are small, so BLAS threads only get in the way of the simulations' threads.
export OPENBLAS_NUM_THREADS := 1

.PHONY: book test lint lab bench

book: .venv/ready
	$(BIN)/jupyter-book build . -W --keep-going --all

# The build is the one full run of every chapter, and the browser tests read its pages.
test: lint book
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: .venv/ready
	$(BIN)/jupyter lab book

bench: .venv/ready
	$(BIN)/pip install --quiet -r requirements.txt -r tests/benchmarks/requirements.txt
	$(BIN)/python tests/benchmarks/run.py $(ROWS)

.venv/ready: requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -r requirements.txt
	touch $@
