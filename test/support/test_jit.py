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
    for name, text in SOURCES.items():
        (tmp_path / "rooms" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "rooms" / name).write_text(text)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run():
        command = [sys.executable, "-B", "-c", PROGRAM]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    assert run() == "22.0 compiled"
    (tmp_path / "rooms" / file).write_text(SOURCES[file].replace(old, new))
    assert run() == result
