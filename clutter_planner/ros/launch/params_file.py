"""Reads a ROS parameter file, and works out which of our nodes each of its values is for.

ROS ignores a section that matches no node and a name that no node declares. It also merges files and `-p` by the order
in which each section's key first appears, not by the order of the files. So a launch reads the file itself.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...support.document import read_document
from ...support.errors import InputError, suggest
from ...support.schema import within
from ..common.parameters import PARAMETERS
from ..common.parameters.declaration import Parameter

_VALUES_KEY = "ros__parameters"
_ROS_OWN = (
    Parameter("use_sim_time", False, "Take the time from /clock."),
    Parameter("start_type_description_service", True, "Offer the service that describes message types."),
)
"""The parameters that rclpy gives every node."""
_TRUTHS = dict.fromkeys(("y", "yes", "on"), True) | dict.fromkeys(("n", "no", "off"), False)
"""What ROS reads as true and false, beyond YAML 1.2."""
_SPEED_LIMITS = ("speed", "max_joint_speed")


@dataclass(frozen=True)
class Choice:
    """A value that the user gave a parameter."""

    value: Any
    source: str
    """Where it was given, for messages."""


Choices = dict[str, dict[str, Choice]]
"""What the user set, by node and then by parameter."""


def declared(node: str) -> dict[str, Parameter]:
    """Return all the parameters that one of our nodes takes, by name."""
    return {parameter.name: parameter for parameter in (*PARAMETERS[node], *_ROS_OWN)}


def read_choices(path: Path, namespace: str, ours_alone: bool = True) -> Choices:
    """Return the checked values that a parameter file gives our nodes. As in ROS, a later section overrides.

    Args:
        path: The file.
        namespace: The nodes' absolute namespace.
        ours_alone: Refuse what is for none of our nodes. Otherwise it is taken to be for other nodes.

    Raises:
        InputError: The file is malformed, a value is bad or for no node, or a section undoes a limit on motion.
    """
    document = read_document(path)
    choices: Choices = {node: {} for node in PARAMETERS}
    reaches: dict[tuple[str, str], int] = {}
    with within(f"{path}: "):
        for key, values in _sections(document, ""):
            nodes = [node for node in PARAMETERS if _matches(key, _full_name(namespace, node))]
            if ours_alone and not nodes:
                raise InputError(f"{key}: {_explain_mismatch(key, namespace)}")
            with within(f"{key}: "):
                for node, name, value in checked_values(values, nodes, ours_alone):
                    if earlier := choices[node].get(name):
                        _check_override(name, earlier, value, narrower=len(nodes) < reaches[node, name])
                    choices[node][name] = Choice(value, f"{key} in {path}")
                    reaches[node, name] = len(nodes)
    return choices


def checked_values(values: Mapping[str, Any], nodes: list[str], ours_alone: bool) -> Iterator[tuple[str, str, Any]]:
    """Yield the node, the name and the checked value for each of these nodes that takes one of these parameters."""
    known = {node: declared(node) for node in nodes}
    for name, value in values.items():
        takers = [node for node in nodes if name in known[node]]
        if ours_alone and not takers:
            owners = [node for node in PARAMETERS if name in declared(node)]
            names = sorted(set().union(*known.values()))
            hint = f"it is one of {', '.join(owners)}" if owners else suggest(name, names)
            raise InputError(f"there is no parameter '{name}' here; {hint}")
        for node in takers:
            parameter = known[node][name]
            is_word = isinstance(parameter.default, bool) and isinstance(value, str)
            yield node, name, parameter.checked(_TRUTHS.get(value.lower(), value) if is_word else value)


def _sections(data: Any, key: str) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Yield each section's node pattern and its values. Namespaces may be nested as mappings."""
    if not isinstance(data, dict) or (not key and _VALUES_KEY in data):
        where = f"{key}: " if key else ""
        raise InputError(f"{where}a value must stand under a node's name, such as /**/executor, then {_VALUES_KEY}")
    for name, inner in data.items():
        if name == _VALUES_KEY:
            if not isinstance(inner, dict | None):
                raise InputError(f"{key}: {_VALUES_KEY} must hold names with their values")
            yield key, inner or {}
        else:
            yield from _sections(inner, f"{key.rstrip('/')}/{name.lstrip('/')}" if key else name)


def _full_name(namespace: str, node: str) -> str:
    return f"{namespace.rstrip('/')}/{node}"


def _matches(key: str, full_name: str) -> bool:
    """Return whether a section is for a node. `*` stands for one part of the name, and `**` for any number."""
    wildcards = {"*": r"/\w+", "**": r"(?:/\w+)*"}
    parts = re.sub(r"(/\*\*)+", "/**", "/" + key.removeprefix("/")).split("/")[1:]
    return bool(re.fullmatch("".join(wildcards.get(part, "/" + re.escape(part)) for part in parts), full_name))


def _explain_mismatch(key: str, namespace: str) -> str:
    """Say why a section is for none of the nodes."""
    node = key.rsplit("/", 1)[-1]
    if node in PARAMETERS or node in ("*", "**"):
        general = f"/**/{node}" if node in PARAMETERS else "/**"
        return f"does not match the nodes' namespace, which is {namespace}; write '{general}' for any namespace"
    return f"there is no node '{node}'; {suggest(node, PARAMETERS)}"


def _check_override(name: str, earlier: Choice, value: Any, narrower: bool) -> None:
    """Refuse a later value that ends a dry run, or that raises a speed without being for fewer nodes."""
    ends_dry_run = name == "dry_run" and earlier.value and not value
    hastens = name in _SPEED_LIMITS and value > earlier.value and not narrower
    if ends_dry_run or hastens:
        raise InputError(f"{name}: {value} would undo the {earlier.value} of {earlier.source}; keep one of them")
