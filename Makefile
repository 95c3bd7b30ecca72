# `make demo` and `make test` do all their own set-up. A sourced ROS is used if there is one, and else Jazzy's
# wheels from PyPI. Each has an environment of its own, so that the wheels never shadow the real thing.
PYTHON ?= python3
export VENV := .venv$(if $(ROS_DISTRO),-$(ROS_DISTRO))
BIN := $(VENV)/bin
WITH_ROS := ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST scripts/with-ros

.PHONY: demo demo-no-ros test test-long test-setup lint docs setup kernels kernel-list clean

setup: $(VENV)/built

$(VENV)/created: scripts/system-packages
	PYTHON=$(PYTHON) scripts/system-packages
	test -x $(BIN)/python || $(PYTHON) -m venv $(if $(ROS_DISTRO),--system-site-packages) $(VENV)
	touch $@

# The package comes before the tools, so that with --jobs its kernels compile while those are installed.
$(VENV)/installed: $(VENV)/created setup.cfg setup.py
	$(BIN)/python -m pip install --quiet 'numpy<2' --editable '.[all]'
	touch $@

$(VENV)/wheels: $(VENV)/installed scripts/ros-wheels.txt
	$(BIN)/python -m pip install --quiet 'numpy<2' --editable '.[dev]' $(if $(ROS_DISTRO),,--requirement scripts/ros-wheels.txt)
	touch $@

$(VENV)/built: $(VENV)/wheels CMakeLists.txt scripts/interfaces.cmake package.xml $(wildcard msg/* srv/* action/* launch/*.py scripts/*/*/*)
	scripts/build-ros
	touch $@

demo: setup demo-no-ros
	$(WITH_ROS) clutter-planner launch simulator scene:=shelf -- clutter-planner retrieve can

demo-no-ros: $(VENV)/installed
	mkdir -p out
	$(BIN)/clutter-planner run shelf --plot out/plan.png --video out/run.mp4

$(VENV)/test-packages: $(VENV)/created
	PYTHON=$(PYTHON) scripts/system-packages tests
	touch $@

$(VENV)/test-tools: $(VENV)/built $(VENV)/test-packages $(shell find test/ros -name '*.msg' -o -name '*.srv' -o -name '*.action')
	scripts/build-ros mocks
	touch $@

# Compiles them once, ahead of the parallel tests. It imports from this folder, since pip may be at work meanwhile.
kernels: $(VENV)/installed
	$(BIN)/python -m compileall -q clutter_planner
	$(BIN)/python -m clutter_planner plan shelf

# Lists the kernels and their arguments anew, for the processes that compile them ahead of need.
kernel-list: $(VENV)/installed
	$(BIN)/python scripts/list-kernels

test-setup: kernels $(VENV)/test-tools

# The tests' matrices are small, so BLAS's spare threads only spin, on cores that other workers need.
test test-long: export OPENBLAS_NUM_THREADS = 1

# Barrett's mock must keep up with the wall clock, so its tests have the machine to themselves.
test: test-setup
	$(WITH_ROS) python -m pytest -m 'not long' --numprocesses auto --maxprocesses 4 --dist worksteal --ignore test/ros
	$(WITH_ROS) python -m pytest -m 'not long' --numprocesses 2 --dist loadfile test/ros --ignore test/ros/barrett
	$(WITH_ROS) python -m pytest test/ros/barrett

test-long: test-setup
	$(WITH_ROS) python -m pytest -m long --numprocesses 2

lint: $(VENV)/wheels
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/wheels
	$(BIN)/mkdocs build

clean:
	rm -rf $(VENV) build dist out *.egg-info
