"""Builds XML through ElementTree, so that a user's names are escaped and never read as markup."""

from typing import Any
from xml.etree import ElementTree

import numpy as np


def add(parent: ElementTree.Element, tag: str, **attributes: Any) -> ElementTree.Element:
    """Append a child element and return it. Each attribute is text, a number or an array of numbers."""
    return ElementTree.SubElement(parent, tag, {key: spell(value) for key, value in attributes.items()})


def spell(value: Any) -> str:
    """Return a number or an array as space-separated numbers of nine significant digits. Text stays as it is."""
    if isinstance(value, str):
        return value
    return " ".join(f"{number + 0:.9g}" for number in np.ravel(value))  # Adding 0 turns -0 into 0.


def to_text(root: ElementTree.Element) -> str:
    """Indent a tree in place and return it as text, with no XML declaration."""
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode") + "\n"
