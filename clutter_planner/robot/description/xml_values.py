"""Reads and writes the numbers and poses in a URDF's attributes."""

from xml.etree import ElementTree

import numpy as np
from numpy.typing import ArrayLike

from ...support.arrays import Floats, floats
from ...support.errors import InputError
from .solids import rotation, yaw_pitch_rotation


def xml_numbers(element: ElementTree.Element | None, key: str, count: int, default: str | None = None) -> Floats:
    """Parse an attribute as `count` finite numbers. The text `default` stands in for a missing element or attribute."""
    text = default if element is None else element.get(key, default)
    try:
        values = floats([float(word) for word in (text or "").split()])
    except ValueError:
        values = floats([])
    if len(values) != count or not np.isfinite(values).all():
        plural = "s" if count > 1 else ""
        raise InputError(f"'{key}' must be {count} finite number{plural}, not {text!r}")
    return values


def xml_number(element: ElementTree.Element | None, key: str, default: str | None = None) -> float:
    """Parse an attribute as a finite number, or raise `InputError`. The text `default` stands in for a missing one."""
    return float(xml_numbers(element, key, 1, default)[0])


def xml_words(numbers: ArrayLike) -> str:
    """Return a number, or several, as the text of an attribute."""
    return " ".join(str(float(number)) for number in np.ravel(numbers))


def xml_origin(parent: ElementTree.Element | None) -> Floats:
    """Return the `(4, 4)` pose in an element's `<origin>`, or the identity if there is none."""
    element = None if parent is None else parent.find("origin")
    roll, pitch, yaw = xml_numbers(element, "rpy", 3, default="0 0 0")
    matrix = yaw_pitch_rotation(yaw, pitch) @ rotation((1, 0, 0), roll)
    matrix[:3, 3] = xml_numbers(element, "xyz", 3, default="0 0 0")
    return matrix
