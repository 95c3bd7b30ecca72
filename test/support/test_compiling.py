"""Kernels are compiled as whole programs, ahead of need by workers, from a list that is kept up to date."""

import fcntl
import logging
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest

from clutter_planner.cli.progress import showing_progress
from clutter_planner.support import compiling
from clutter_planner.support.kernel_list import Call
from clutter_planner.support.linking import LinkedKernel

WITH_A_WORKER = """
import threading
from clutter_planner.support.compiling import compilation
from clutter_planner.support.kernel_list import listed_calls
(call,) = listed_calls()["meshes"]
compilation._start_worker("meshes")
next(thread for thread in threading.enumerate() if thread.name == "clutter_planner_compile").join()
print(call in compilation.ready)
kernel, kinds = call.resolve()
kernel.compile(kinds)
print(sum(kernel.stats.cache_hits.values()))
"""


class Inner(NamedTuple):
    values: np.ndarray
    gain: float


class Outer(NamedTuple):
    inner: Inner
    sums: np.ndarray


def linked(function):
    return LinkedKernel(function, {"no_cfunc_wrapper": True})


@linked
def unpacked(inner):
    values, gain = inner
    return values[0] * gain


@linked
def inner_of(outer):
    return outer.inner


@linked
def add(outer, row, extra=1.0):
    outer.sums[row] += unpacked(outer.inner) + inner_of(outer).values[1] + extra


@linked
def add_twice(outer):
    add(outer, 0)
    add(outer, extra=outer.sums[0], row=1)


def test_a_kernel_may_read_unpack_and_return_a_tuple_that_it_is_lent():
    outer = Outer(Inner(np.array([2.0, 3.0]), 10.0), np.zeros(2))
    add_twice(outer)
    assert outer.sums.tolist() == [24.0, 47.0] and not add.signatures


def test_a_call_keeps_its_types_as_text():
    fixed = np.zeros((2, 2), np.float32)
    fixed.setflags(write=False)
    kinds = tuple(map(numba.typeof, (Outer(Inner(fixed, 1.0), np.zeros(4, bool)[::2]), (1, 2.0), (1, 2), True)))
    assert Call.of(add, kinds).resolve() == (add, kinds)


def test_the_list_has_every_kernel_that_is_called():
    script = Path(__file__).parents[2] / "scripts" / "list-kernels"
    checked = subprocess.run([sys.executable, script, "--check"], capture_output=True, text=True)
    assert checked.returncode == 0, checked.stderr


def test_a_worker_compiles_into_the_cache_for_a_script_without_a_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(WITH_A_WORKER)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    output = subprocess.check_output([sys.executable, tmp_path / "script.py"], env=environment, text=True)
    assert output.split() == ["True", "1"]


def test_a_lock_that_is_held_is_busy_and_one_that_cannot_be_made_is_no_obstacle(tmp_path):
    with (tmp_path / "lock").open("a") as other:
        fcntl.flock(other, fcntl.LOCK_EX)
        with pytest.raises(compiling.Busy), compiling.locked(tmp_path / "lock", wait=False):
            pass
    for path in (tmp_path / "lock", tmp_path / "absent" / "lock"):
        with compiling.locked(path, wait=False):
            pass


def test_progress_counts_each_expected_kernel_once_and_a_log_gets_one_line(monkeypatch, caplog, capsys):
    loaded, first, second, unlisted = (Call(name, "[]") for name in "abcd")
    monkeypatch.setattr(compiling, "listed_calls", lambda: {"work": [loaded, first, second]})
    monkeypatch.setattr("clutter_planner.cli.progress._REPEAT_INTERVAL", -1)
    compilation = compiling.Compilation()
    with caplog.at_level(logging.INFO), showing_progress(quiet=False):
        compilation.finish(loaded)
        for call in (first, unlisted, second, second):
            compilation.begin(call, shared=False)
            compilation.finish(call)
    assert [record.bar for record in caplog.records] == [(1, 3), (2, 3), (2, 4), (3, 4), (4, 4)]
    assert capsys.readouterr().err == "Compiling kernels (first run only)\n"
