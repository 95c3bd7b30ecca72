"""Builds XML through ElementTree, so that users' names stay text."""

from typing import Any
from xml.etree import ElementTree

import numpy as np


def add(parent: ElementTree.Element, tag: str, **attributes: Any) -> ElementTree.Element:
    return ElementTree.SubElement(parent, tag, {key: spell(value) for key, value in attributes.items()})


def spell(value: Any) -> str:
    return value if isinstance(value, str) else " ".join(f"{number + 0:.9g}" for number in np.ravel(value))


def to_text(root: ElementTree.Element) -> str:
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode") + "\n"
