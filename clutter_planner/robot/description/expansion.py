"""Reads an XML file of a description, expanding it first if it is xacro. ROS is not needed."""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from ...support.errors import InputError
from ...support.files import read_text
from .packages import Packages, how_to_supply

MAX_XML_BYTES = 8 << 20
"""Bytes (8 MiB). A larger description is refused, so that a wrong path cannot fill the memory."""
_NOWHERE = "/not-found/share"
"""Where `$(find)` puts a package that is missing. Vendors name their drivers' packages in parts that we never read."""
_lock = threading.Lock()
"""Held during an expansion, since xacro keeps its state in globals."""


def read_xml(path: Path, xacro_args: Mapping[str, str], packages: Packages) -> str:
    """Return the text of an XML file, with xacro expanded.

    Args:
        path: The file, which is taken for xacro if its name ends in `.xacro` or it holds xacro's elements.
        xacro_args: The values of xacro's arguments.
        packages: Where `$(find PACKAGE)` looks.

    Raises:
        InputError: If the file cannot be read or expanded.
    """
    text = read_text(path, MAX_XML_BYTES)
    if path.suffix != ".xacro" and "<xacro:" not in _without_comments(text):
        return text

    import xacro  # Plain URDFs are spared the import.

    missing = []

    def find(package: str) -> str:
        folder = packages.folder(package)
        if folder is None:
            missing.append(package)
        return str(folder or f"{_NOWHERE}/{package}")

    try:
        with _lock, _finding_with(find):
            document = xacro.process_file(str(path), mappings=dict(xacro_args))
    except Exception as error:  # xacro passes on whatever its expressions raise.
        cause = " ".join(str(error).split())
        for package in missing:
            if f"{_NOWHERE}/{package}/" in cause:
                raise InputError(f"{path}: $(find {package}) finds nothing; {how_to_supply(package)}") from None
        advice = "; give it under 'xacro_args'" if "Undefined substitution argument" in cause else ""
        raise InputError(f"{path}: xacro failed: {cause}{advice}") from None
    # Only the root element is kept, since xacro's banner holds the path of the source file.
    return '<?xml version="1.0"?>\n' + str(document.documentElement.toprettyxml(indent="  "))


def _without_comments(text: str) -> str:
    first, *rest = text.split("<!--")
    return first + "".join(part.partition("-->")[2] for part in rest)


@contextmanager
def _finding_with(find: Callable[[str], str]) -> Iterator[None]:
    """Have xacro find packages with `find` in the block, for which it has no option. Afterwards all is as it was."""
    import yaml
    from xacro import substitution_args

    original = substitution_args._eval_find
    known_tags = set(yaml.SafeLoader.yaml_constructors)
    substitution_args._eval_find = find
    substitution_args._eval_dict["find"] = find
    try:
        yield
    finally:
        substitution_args._eval_find = original
        substitution_args._eval_dict["find"] = original
        # xacro teaches PyYAML's shared loader tags such as !degrees.
        for tag in set(yaml.SafeLoader.yaml_constructors) - known_tags:
            del yaml.SafeLoader.yaml_constructors[tag]
