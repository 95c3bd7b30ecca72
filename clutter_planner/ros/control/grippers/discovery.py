"""Chooses the kind of gripper by the action servers that are on offer."""

import pkgutil
from functools import cache
from importlib import import_module
from pathlib import Path

from ...common.node import Node
from .base import Gripper

_FEEDBACK = "/_action/feedback"
"""The end of the name of an action's feedback topic, which only a server publishes."""


@cache
def gripper_kinds() -> list[type[Gripper]]:
    """Return the `GRIPPER` of every module in this folder that has one, the most preferred first."""
    names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    modules = [import_module(f".{name}", __package__) for name in names]
    return sorted((module.GRIPPER for module in modules if hasattr(module, "GRIPPER")), key=lambda kind: kind.RANK)


def served_actions(node: Node) -> list[tuple[str, str]]:
    """Return the full name and the type of every action that has a server. Those with only clients are left out."""
    topics = [topic for topic, _ in node.get_topic_names_and_types() if topic.endswith(_FEEDBACK)]
    served = {
        (topic.removesuffix(_FEEDBACK), publisher.topic_type.removesuffix("_FeedbackMessage"))
        for topic in topics
        for publisher in node.get_publishers_info_by_topic(topic)
    }
    return sorted(served)


def offered_grippers(node: Node, name: str = "/") -> list[tuple[type[Gripper], str]]:
    """Return the kind and the action of each server in a namespace or of that name, the most preferred first."""
    prefix = "/" if name == "/" else f"{node.resolve_topic_name(name)}/"
    actions = [(action, type_name) for action, type_name in served_actions(node) if f"{action}/".startswith(prefix)]
    return [
        (kind, action) for kind in gripper_kinds() for action, type_name in actions if type_name == kind.ACTION_TYPE
    ]
