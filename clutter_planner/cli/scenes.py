"""The subcommand `clutter-planner scenes`, which lists the bundled scenes and regrasp tasks."""

from argparse import Namespace
from pathlib import Path

from ..support.files import examples
from .report import Report


def run(_: Namespace) -> Report:
    """List the name and the summary of each bundled scene and regrasp task."""
    fields = {}
    lines = []
    for kind, title in (("scenes", "Scenes, for plan and run:"), ("regrasps", "Tasks, for regrasp:")):
        summaries = {name: _summary(path) for name, path in examples(kind).items()}
        fields[kind] = summaries
        lines.append(title)
        lines += [f"  {name:14} {summary}" for name, summary in summaries.items()]
    return Report(fields=fields, lines=lines)


def _summary(path: Path) -> str:
    """Return the comment with which a bundled file opens, which describes it."""
    return path.read_text("utf-8").splitlines()[0].lstrip("# ")
