"""Gathers what the user set for a launch, and lays it over the launch's defaults."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...support.errors import InputError
from ...support.files import share_folder
from ..common.parameters import PARAMETERS
from .params_file import Choice, Choices, checked_values, declared, read_choices

_SHARED = (
    "robot",
    "base_frame",
    "description_topic",
    "cell",
    "joint_states",
    "arm_controller",
    "hand_controller",
    "dry_run",
)
"""The parameters that say what the set-up is, so that all nodes must have one value."""
_ONLY_FOR = {"speed": "executor"}
"""The arguments that are for one node, although another has a parameter of that name."""

Inherited = Sequence[str | Sequence[Any]]
"""What an including launch file has set for all its nodes: paths of files, and pairs of a name and a value."""


class UserChoices:
    """The parameters that the user set. An argument overrides the `params_file`, and that overrides all else.

    Empty text counts as not set, where that is also the node's default.

    Attributes:
        notes: Sentences about values that have replaced others, which the user may not expect.
    """

    def __init__(self, arguments: Mapping[str, str], namespace: str, nodes: Sequence[str], inherited: Inherited = ()):
        """Read and check the user's values.

        Args:
            arguments: The launch arguments. Each that is not empty sets the parameters of its name.
            namespace: The nodes' absolute namespace.
            nodes: Those of our nodes that the launch starts.
            inherited: What an including launch file has set.

        Raises:
            InputError: A value is bad or for no node, or two contradict each other.
        """
        self.notes: list[str] = []
        self._nodes = nodes
        self._choices: Choices = {node: {} for node in PARAMETERS}
        self._lay(_edited_defaults(namespace))
        for entry in inherited:
            self._lay(_inherited_choices(entry, namespace))
        if file := arguments["params_file"]:
            if not Path(file).is_file():
                raise InputError(f"params_file: {file} does not exist")
            self._lay(read_choices(Path(file), namespace))
        self._lay(_argument_choices(arguments))
        for name in _SHARED:
            self._share(name)

    def value(self, name: str, *nodes: str, default: Any = None) -> Any:
        """Return the user's value of a parameter, from the first of these nodes that has one, or else `default`."""
        found = (self._choices[node][name].value for node in nodes if name in self._choices[node])
        return next(found, default)

    def over(self, node: str, defaults: Mapping[str, Any]) -> dict[str, Any]:
        """Return a node's parameters: the user's, and for the rest those of the launch's defaults that it takes."""
        known = declared(node)
        values = {name: known[name].checked(value) for name, value in defaults.items() if name in known}
        for name, choice in self._choices[node].items():
            # A copy of config/parameters.yaml sets everything, without the user having meant to.
            if values.get(name, choice.value) != choice.value == known[name].default:
                self.notes.append(
                    f"{node}: {name} is {choice.value} from {choice.source}, not the usual {values[name]}"
                )
            values[name] = choice.value
        return values

    def _lay(self, choices: Choices) -> None:
        """Lay values over those so far."""
        for node, own in choices.items():
            for name, choice in own.items():
                if choice.value == declared(node)[name].default and choice.value in ("", [""]):
                    continue
                earlier = self._choices[node].get(name, choice)
                if earlier.value != choice.value and node in self._nodes:
                    self.notes.append(f"{node}: {name} is {choice.value} from {choice.source}, over {earlier.source}")
                self._choices[node][name] = choice

    def _share(self, name: str) -> None:
        """Give a value that was set for one node to all that take it, and refuse two different values."""
        takers = [node for node in self._nodes if name in declared(node)]
        # A dry run counts even if it was asked of a node that this launch does not start.
        asked = [node for node in PARAMETERS if name == "dry_run" and self.value(name, node)]
        found = [self._choices[node][name] for node in (*takers, *asked) if name in self._choices[node]]
        for other in found[1:]:
            if other.value != found[0].value:
                raise InputError(
                    f"{name}: is {found[0].value} from {found[0].source}, but {other.value} from {other.source}; "
                    "all nodes need the same, so set it once"
                )
        for node in takers if found else ():
            self._choices[node][name] = found[0]


def _edited_defaults(namespace: str) -> Choices:
    """Return what the user has changed in config/parameters.yaml itself."""
    choices = read_choices(share_folder() / "config" / "parameters.yaml", namespace)
    return {
        node: {name: choice for name, choice in own.items() if choice.value != declared(node)[name].default}
        for node, own in choices.items()
    }


def _inherited_choices(entry: str | Sequence[Any], namespace: str) -> Choices:
    """Return what a `SetParametersFromFile` or a `SetParameter` of an including launch file gives our nodes."""
    if isinstance(entry, str):
        return read_choices(Path(entry), namespace, ours_alone=False)
    values = checked_values({entry[0]: entry[1]}, list(PARAMETERS), ours_alone=False)
    return {node: {name: Choice(value, "the including launch file")} for node, name, value in values}


def _argument_choices(arguments: Mapping[str, str]) -> Choices:
    """Return the arguments that were given, for each node that has a parameter of the same name."""
    return {
        node: {
            name: Choice(parameter.parsed(arguments[name]), f"{name}:=")
            for name, parameter in declared(node).items()
            if arguments.get(name) and _ONLY_FOR.get(name, node) == node
        }
        for node in PARAMETERS
    }
