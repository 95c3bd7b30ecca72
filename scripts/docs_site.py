"""MkDocs hooks: they add the README, CONTRIBUTING and a generated API reference to the pages under docs/.

A link to any other file of the repository is checked, and the file is served beside the pages.
"""

import logging
import re
from pathlib import Path

from mkdocs.structure.files import File

import clutter_planner

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
TOP_PAGES = {"index.md": ROOT / "README.md", "contributing.md": ROOT / "CONTRIBUTING.md"}
MODULES = {
    "Writing an action": "actions.interface actions.base actions.segments actions.context actions.common.arm",
    "Executing": "execution.driver execution.execute execution.closed_loop ros.client",
    "Mechanics": "mechanics.capture.region mechanics.grasping mechanics.prehensile.motion_cone "
    "mechanics.prehensile.stable_pushing",
}
"""The modules that the manual offers beside the package's own names, by topic."""
LINK = re.compile(r"(?<=\]\()(?!\w+:|#)[^)#]+")
log = logging.getLogger("mkdocs.hooks")


def reference():
    """The API reference, as directives for mkdocstrings."""
    parts = ["# API reference", "## Importable from `clutter_planner`"]
    entries = [f"{getattr(clutter_planner, name).__module__}.{name}" for name in sorted(clutter_planner.__all__)]
    parts += [f"::: {entry}\n    options: {{heading_level: 3}}" for entry in entries]
    for topic, modules in MODULES.items():
        parts.append(f"## {topic}")
        options = "{heading_level: 3, show_root_full_path: true}"
        parts += [f"::: clutter_planner.{module}\n    options: {options}" for module in modules.split()]
    return "\n\n".join(parts)


def address(target, files, config):
    """Where the site has a file or folder of the repository. One outside docs/ is added as a page or a picture."""
    if target.is_relative_to(DOCS):
        return str(target.relative_to(DOCS))
    if not target.exists():
        log.warning("a link points at %s, which does not exist", target)
        return ""
    for name, source in TOP_PAGES.items():
        if source == target:
            return name
    name = f"source/{target.relative_to(ROOT)}.txt"
    sources = sorted(path for path in target.rglob("*") if path.is_file()) if target.is_dir() else [target]
    content = "\n".join(f"# {path.relative_to(ROOT)}\n\n{path.read_text('utf-8')}" for path in sources)
    if files.get_file_from_path(name) is None:
        files.append(File.generated(config, name, content=content))
    return name


def on_files(files, config):
    """Add the generated pages, and point every page's links at places within the site."""
    sources = {file.src_uri: Path(file.abs_src_path) for file in files.documentation_pages()} | TOP_PAGES
    for name, source in sources.items():
        if old := files.get_file_from_path(name):
            files.remove(old)
        text = LINK.sub(
            lambda link, folder=source.parent: address((folder / link[0]).resolve(), files, config),
            source.read_text("utf-8"),
        )
        files.append(File.generated(config, name, content=text))
    files.append(File.generated(config, "reference.md", content=reference()))
    return files
