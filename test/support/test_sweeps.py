import os
from functools import partial
from math import sqrt

import pytest

from clutter_planner import InputError
from clutter_planner.support.sweeps import sweep
from clutter_planner.support.threads import in_parts


@pytest.mark.parametrize("backend", ["serial", "local", "dask"])
def test_every_back_end_gives_the_results_in_order(backend):
    assert sweep(sqrt, [n * n for n in range(9)], "Roots", backend) == list(range(9))


def test_workers_are_other_processes():
    assert str(os.getpid()) not in sweep(os.readlink, ["/proc/self"] * 4, "Who", "local")


def test_an_interrupted_sweep_goes_on_where_it_stopped(tmp_path):
    for name in "ab":
        (tmp_path / name).write_text(name)
    size = partial(sweep, os.path.getsize, [tmp_path / name for name in "abc"], "Sizes", "serial", tmp_path / "kept")
    with pytest.raises(FileNotFoundError):
        size()
    (tmp_path / "a").unlink()
    (tmp_path / "c").write_text("ccc")
    assert size() == [1, 1, 3]


def test_a_damaged_result_is_worked_out_again(tmp_path):
    sweep(sqrt, [4], "Roots", store=tmp_path)
    next(tmp_path.iterdir()).write_bytes(b"\x80")
    assert sweep(sqrt, [4], "Roots", store=tmp_path) == [2]


def test_a_bad_back_end_or_thread_count_is_named(monkeypatch):
    with pytest.raises(InputError, match="did you mean 'dask'"):
        sweep(sqrt, [1], "Roots", "desk")
    monkeypatch.setenv("CLUTTER_PLANNER_THREADS", "two")
    with pytest.raises(InputError, match="CLUTTER_PLANNER_THREADS"):
        in_parts(str, 10, 1)


@pytest.mark.parametrize(("threads", "count"), [(1, 7), (2, 7), (3, 100), (8, 3), (4, 0)])
def test_parts_cover_every_row_once(monkeypatch, threads, count):
    monkeypatch.setenv("CLUTTER_PLANNER_THREADS", str(threads))
    assert [row for part in in_parts(range(count).__getitem__, count, 2) for row in part] == list(range(count))


def test_no_jobs_report_no_progress(caplog):
    with caplog.at_level("INFO", "clutter_planner.progress"):
        assert sweep(abs, [], "Trials") == []
    assert not caplog.records
