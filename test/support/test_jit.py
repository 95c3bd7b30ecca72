"""A cached kernel is rebuilt when anything that it was compiled from changes, in whichever folder that lies."""

import os
import subprocess
import sys

import pytest

JIT = "from clutter_planner.support.jit import kernel\n"
SOURCES = {
    "tuning/gains.py": "GAIN = 2.0\n",
    "tuning/pair.py": "from typing import NamedTuple\nclass Pair(NamedTuple):\n    first: float\n    second: float\n",
    "low/leaf.py": JIT + "@kernel\ndef leaf(x):\n    return x + 1.0\n",
    "middle/branch.py": JIT + "from ..low import leaf\n@kernel\ndef branch(x):\n    return leaf.leaf(x)\n",
    "other/apart.py": JIT + "@kernel\ndef apart(x):\n    return x\n",
    "high/caller.py": JIT
    + "from ..middle.branch import branch\nfrom ..tuning.gains import GAIN\nfrom ..tuning.pair import Pair\n"
    + "@kernel\ndef caller(pair: Pair):\n    return GAIN * branch(pair.first)\n",
}
PROGRAM = """
import rooms.other.apart
from rooms.high.caller import Pair, caller
print(caller(Pair(10.0, 20.0)), "cached" if caller.stats.cache_hits else "compiled")
"""


def write_sources(folder):
    for name, text in SOURCES.items():
        (folder / "rooms" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "rooms" / name).write_text(text)
    return folder


def run(folder):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder.parent / "cache")}
    return subprocess.check_output(
        [sys.executable, "-B", "-c", PROGRAM], cwd=folder, env=environment, text=True
    ).strip()


@pytest.mark.parametrize(
    ("file", "old", "new", "result"),
    [
        ("low/leaf.py", "1.0", "5.0", "30.0 compiled"),
        ("tuning/gains.py", "2.0", "3.0", "33.0 compiled"),
        ("tuning/pair.py", "first: float\n    second", "second: float\n    first", "42.0 compiled"),
        ("other/apart.py", "return x", "return -x", "22.0 cached"),
    ],
    ids=["a kernel two folders away", "a constant", "a named tuple's fields", "a kernel that it does not call"],
)
def test_an_edit_rebuilds_just_the_kernels_that_depend_on_it(tmp_path, file, old, new, result):
    assert run(write_sources(tmp_path / "clone")) == "22.0 compiled"
    (tmp_path / "clone" / "rooms" / file).write_text(SOURCES[file].replace(old, new))
    assert run(tmp_path / "clone") == result


def test_another_copy_of_the_same_source_compiles_nothing(tmp_path):
    assert [run(write_sources(tmp_path / name)) for name in ("one", "two")] == ["22.0 compiled", "22.0 cached"]
