# `make demo` and `make test` do all their own set-up. A sourced ROS is used if there is one, and else Jazzy's
# wheels from PyPI. Each has an environment of its own, so that the wheels never shadow the real thing.
PYTHON ?= python3
export VENV := .venv$(if $(ROS_DISTRO),-$(ROS_DISTRO))
BIN := $(VENV)/bin
WITH_ROS := ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST scripts/with-ros

.PHONY: demo demo-no-ros test test-long lint docs setup kernels clean

setup: $(VENV)/built

$(VENV)/installed: setup.cfg setup.py
	PYTHON=$(PYTHON) scripts/system-packages
	test -x $(BIN)/python || $(PYTHON) -m venv $(if $(ROS_DISTRO),--system-site-packages) $(VENV)
	$(BIN)/python -m pip install --quiet 'numpy<2' --editable '.[dev]'
	touch $@

$(VENV)/wheels: $(VENV)/installed scripts/ros-wheels.txt
	$(if $(ROS_DISTRO),,$(BIN)/python -m pip install --quiet --requirement scripts/ros-wheels.txt)
	touch $@

$(VENV)/built: $(VENV)/wheels CMakeLists.txt scripts/interfaces.cmake package.xml $(wildcard msg/* srv/* action/* launch/*.py scripts/*/*/*)
	scripts/build-ros
	touch $@

demo: setup demo-no-ros
	$(WITH_ROS) clutter-planner launch simulator scene:=shelf -- clutter-planner retrieve can

demo-no-ros: $(VENV)/installed
	mkdir -p out
	$(BIN)/clutter-planner run shelf --plot out/plan.png --video out/run.mp4

$(VENV)/test-tools: $(VENV)/built scripts/system-packages $(shell find test/ros -name '*.msg' -o -name '*.srv' -o -name '*.action')
	PYTHON=$(PYTHON) scripts/system-packages gazebo
	scripts/build-ros mocks
	touch $@

# Compiles them once, ahead of the parallel tests.
kernels: $(VENV)/wheels
	$(BIN)/python -m compileall -q clutter_planner
	$(BIN)/clutter-planner plan shelf

# Barrett's mock must keep up with the wall clock, so its tests have the machine to themselves.
test: setup $(VENV)/test-tools kernels
	$(WITH_ROS) python -m pytest -m 'not long' --numprocesses auto --maxprocesses 4 --ignore test/ros
	$(WITH_ROS) python -m pytest -m 'not long' --numprocesses 2 --dist loadfile test/ros --ignore test/ros/barrett
	$(WITH_ROS) python -m pytest test/ros/barrett

test-long: setup $(VENV)/test-tools kernels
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
