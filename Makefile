# `make demo` and `make test` do all their own set-up, in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint setup clean

setup: .venv/installed

.venv/installed: setup.cfg setup.py
	scripts/system-packages
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

demo: setup
	mkdir -p out
	$(BIN)/clutter-planner run shelf --plot out/plan.png --video out/run.mp4

test: setup
	$(BIN)/clutter-planner plan shelf  # Compiles the kernels once, ahead of the parallel tests.
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf .venv build dist out *.egg-info
