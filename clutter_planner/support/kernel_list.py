"""The list of the kernels that Python calls, with their arguments' types, from which they are compiled ahead of need.

`make kernel-list` writes it. A kernel that it lacks is still compiled, but only when it is called.
"""

import functools
import json
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from numba.core import types

LIST_FILE = Path(__file__).with_suffix(".json")
"""For each kind of work, the calls that it adds to those before, in the order in which it first makes them."""


class Call(NamedTuple):
    """A kernel and the types of its arguments, as text."""

    kernel: str
    """`module:function`."""
    arguments: str
    """The types, as JSON."""

    @classmethod
    def of(cls, kernel: Any, kinds: Sequence[Any]) -> "Call":
        """Describe a call of a kernel with arguments of these numba types."""
        return cls(_name_of(kernel), json.dumps([_encoded(kind) for kind in kinds]))

    def resolve(self) -> tuple[Any, tuple[Any, ...]]:
        """Import the kernel, and return it with the numba types of its arguments."""
        return _named(self.kernel), tuple(map(_decoded, json.loads(self.arguments)))


@functools.cache
def listed_calls() -> dict[str, list[Call]]:
    """Return the calls of each kind of work, or none if the list cannot be read."""
    try:
        groups = json.loads(LIST_FILE.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return {group: [Call(kernel, json.dumps(kinds)) for kernel, *kinds in calls] for group, calls in groups.items()}


def list_text(groups: Mapping[str, Sequence[Call]]) -> str:
    """Return the text of a list, with one call a line."""
    blocks = []
    for group, calls in groups.items():
        lines = ",\n".join(f"  {json.dumps([call.kernel, *json.loads(call.arguments)])}" for call in calls)
        blocks.append(f"{json.dumps(group)}: [\n{lines}\n]")
    return "{\n" + ",\n".join(blocks) + "\n}\n"


def _name_of(defined: Any) -> str:
    return f"{defined.__module__}:{defined.__qualname__}"


def _named(name: str) -> Any:
    module, _, attribute = name.partition(":")
    return getattr(import_module(module), attribute)


def _encoded(kind: Any) -> Any:
    """Return a numba type as JSON data: text for a number or an array, a list for a tuple, an object if it is named."""
    if hasattr(kind, "types"):
        fields = [_encoded(field) for field in kind.types]
        return {_name_of(kind.instance_class): fields} if hasattr(kind, "instance_class") else fields
    if isinstance(kind, types.Array):
        return f"{kind.dtype} {kind.ndim} {kind.layout}{'' if kind.mutable else ' readonly'}"
    return str(kind)


def _decoded(data: Any) -> Any:
    """Return the numba type that `_encoded` was given."""
    if isinstance(data, dict):
        ((name, fields),) = data.items()
        return types.BaseTuple.from_types([_decoded(field) for field in fields], _named(name))
    if isinstance(data, list):
        return types.BaseTuple.from_types([_decoded(field) for field in data])
    name, *array = data.split()
    number = types.boolean if name == "bool" else getattr(types, name)
    return types.Array(number, int(array[0]), array[1], readonly="readonly" in array) if array else number
