"""clutter-planner scenes"""

from argparse import Namespace

from ..support.files import examples
from .report import Report


def run(_: Namespace) -> Report:
    fields = {}
    lines = []
    for kind, title in (("scenes", "Scenes, for plan and run:"), ("regrasps", "Tasks, for regrasp:")):
        # Each bundled file opens with a comment that describes it.
        own = {name: path.read_text("utf-8").splitlines()[0].lstrip("# ") for name, path in examples(kind).items()}
        fields[kind] = own
        lines += [title, *(f"  {name:14} {summary}" for name, summary in own.items())]
    return Report(fields=fields, lines=lines)
