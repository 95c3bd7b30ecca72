import numpy as np
import pytest

from clutter_planner.support import cache
from clutter_planner.support.cache import cached_arrays, digest


@pytest.fixture
def fetch(tmp_path, monkeypatch):
    monkeypatch.setenv("CLUTTER_PLANNER_CACHE", str(tmp_path))
    computed = []

    def fetch(key="key"):
        def compute():
            computed.append(key)
            return {"values": np.arange(1000.0)}

        assert np.array_equal(cached_arrays("kind", key, compute)["values"], np.arange(1000.0))
        return len(computed)

    return fetch


def test_an_entry_is_computed_once(fetch):
    assert [fetch(), fetch(), fetch("other")] == [1, 1, 2]


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:3000] + b"\x55" + b[3001:], lambda b: b"text"],
)
def test_a_damaged_entry_is_rebuilt(fetch, tmp_path, damage):
    fetch()
    path = tmp_path / "kind" / "key.arrays"
    path.write_bytes(damage(path.read_bytes()))
    assert [fetch(), fetch()] == [2, 2]


def test_an_entry_made_for_another_key_is_stale(fetch, tmp_path):
    fetch("old")
    (tmp_path / "kind" / "old.arrays").rename(tmp_path / "kind" / "new.arrays")
    assert fetch("new") == 2


def test_an_unwritable_cache_only_costs_time(fetch, tmp_path):
    (tmp_path / "kind").write_text("a file in the folder's place")
    assert [fetch(), fetch()] == [1, 2]


def test_the_cache_stays_within_its_size(fetch, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "MAX_CACHE_BYTES", 30_000)
    for key in "abcdefg":
        fetch(key)
    assert len(list((tmp_path / "kind").iterdir())) == 3


def test_keys_follow_content():
    assert digest(np.ones(3), (1, 2)) == digest(np.ones(3), [1, 2])
    assert (
        len(
            {
                digest(np.ones(3)),
                digest(np.ones((3, 1))),
                digest(np.ones(3) + 1e-12),
                digest(1, 23),
                digest(12, 3),
            }
        )
        == 5
    )
