"""Supplies and narrows the limits of a URDF's joints, in its text too, so that whatever reads it keeps to them."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Annotated
from xml.etree import ElementTree

from pydantic import Field

from ...support.errors import InputError, suggest
from ...support.schema import Number, Section, within
from .urdf import Joint, Urdf, urdf_from_tree
from .xml_values import xml_number

Positive = Annotated[Number, Field(gt=0)]
"""A finite number above zero."""
_ROUNDING = 1e-4
"""By how much a robot file's value may lie beyond the URDF's and count as the same, as 3.1416 does for π."""


class JointLimits(Section):
    """An entry of a robot file's `limits`. Each value narrows the URDF's, or supplies one that it lacks."""

    lower: Number | None = None
    """The lowest position, in rad or m."""
    upper: Number | None = None
    """The highest position, in rad or m."""
    velocity: Positive | None = None
    """In rad/s or m/s."""
    acceleration: Positive | None = None
    """In rad/s² or m/s². Only the arm's joints have one."""
    effort: Positive | None = None
    """In N m or N. That of an arm joint may be raised too, as only simulators read it."""


def narrowed(urdf: Urdf, limits: Mapping[str, JointLimits], arm: Collection[str]) -> Urdf:
    """Return the URDF with a robot file's `limits`. A continuous joint that is given a range becomes revolute.

    Args:
        urdf: The robot.
        limits: The limits, by joint.
        arm: The names of the arm's joints.

    Raises:
        InputError: If a name is not a driven joint's, or a limit is wider than the URDF's or leaves no room.
    """
    changes = {}
    for name, given in limits.items():
        if name not in urdf.driven:
            raise InputError(f"limits: '{name}' is not a driven joint of the URDF; {suggest(name, urdf.driven)}")
        with within(f"limits.{name}"):
            changes[name] = _range(urdf.joints[name], given) | _rates(urdf.joints[name], given, name in arm)
    return with_limits(urdf, changes)


def _range(joint: Joint, given: JointLimits) -> dict[str, float]:
    """Return the new `lower` and `upper`, or nothing if neither is given."""
    if given.lower is None and given.upper is None:
        return {}
    least = joint.lower
    most = joint.upper
    widest = f"the URDF's range of {least:g} to {most:g}, which can only be narrowed"
    if joint.continuous:
        least = -math.pi
        most = math.pi
        widest = "-π to π, within which drivers report a continuous joint"
    elif least >= most:
        least = -math.inf
        most = math.inf
    if (joint.continuous or math.isinf(most)) and None in (given.lower, given.upper):
        raise InputError(": needs both lower and upper, since the URDF gives the joint no range")

    for field, value in (("lower", given.lower), ("upper", given.upper)):
        if value is not None and not least - _ROUNDING <= value <= most + _ROUNDING:
            raise InputError(f".{field}: {value:g} is outside {widest}")
    lower = least if given.lower is None else max(given.lower, least)
    upper = most if given.upper is None else min(given.upper, most)
    if lower >= upper:
        raise InputError(f": leaves no room between {lower:g} and {upper:g}")
    return {"lower": lower, "upper": upper}


def _rates(joint: Joint, given: JointLimits, in_arm: bool) -> dict[str, float]:
    """Return those of the new `velocity` and `effort` that are given."""
    rates = {}
    most_effort = math.inf if in_arm else joint.effort
    for field, value, own in (("velocity", given.velocity, joint.velocity), ("effort", given.effort, most_effort)):
        if value is None:
            continue
        if 0 < own < value - _ROUNDING:
            raise InputError(f".{field}: {value:g} is above the URDF's {own:g}, which can only be narrowed")
        rates[field] = min(value, own) if own > 0 else value
    return rates


def within_soft_limits(urdf: Urdf, names: Iterable[str]) -> Urdf:
    """Return the URDF with the named joints' ranges cut to the soft limits of their `<safety_controller>`.

    Raises:
        InputError: If that leaves a joint no room.
    """
    elements = {element.get("name"): element for element in urdf.tree().findall("joint")}
    changes = {}
    for name in names:
        joint = urdf.joints[name]
        safety = elements[name].find("safety_controller")
        if safety is None or joint.continuous:
            continue
        with within(f"joint '{name}': "):
            soft_lower = xml_number(safety, "soft_lower_limit", default=str(joint.lower))
            soft_upper = xml_number(safety, "soft_upper_limit", default=str(joint.upper))
            if soft_lower == soft_upper:  # Exporters write two zeros for none.
                continue
            lower = max(joint.lower, soft_lower)
            upper = min(joint.upper, soft_upper)
            if lower >= upper:
                raise InputError(f"its soft limits of {soft_lower:g} to {soft_upper:g} leave no room within its range")
        if (lower, upper) != (joint.lower, joint.upper):
            changes[name] = {"lower": lower, "upper": upper}
    return with_limits(urdf, changes)


def with_limits(urdf: Urdf, changes: Mapping[str, Mapping[str, float]]) -> Urdf:
    """Return the URDF with new attributes in the `<limit>` of joints, by the joint's name. Nothing is checked."""
    if not any(changes.values()):
        return urdf
    root = urdf.tree()
    for element in root.findall("joint"):
        change = changes.get(element.get("name", ""))
        if not change:
            continue
        limit = element.find("limit")
        if limit is None:
            limit = ElementTree.SubElement(element, "limit", effort="0", velocity="0")
        limit.attrib |= {key: str(float(value)) for key, value in change.items()}
        if "lower" in change and element.get("type") == "continuous":
            element.set("type", "revolute")
    return urdf_from_tree(root)


def check_limited(joint: Joint, moves: bool) -> None:
    """Raise `InputError` with the remedy unless a driven joint has its limits. It needs a range only if it `moves`."""
    has_range = joint.lower < joint.upper or not moves
    present = {
        "lower": has_range,
        "upper": has_range,
        "velocity": joint.velocity > 0,
        "effort": joint.effort > 0,
    }
    lacking = [key for key, is_there in present.items() if not is_there]
    if lacking:
        entry = ", ".join(f"{key}: ..." for key in lacking)
        raise InputError(
            f"'{joint.name}' has no {' or '.join(lacking)} limit in the URDF; "
            f"supply that in the robot file, as 'limits: {{{joint.name}: {{{entry}}}}}'"
        )
