"""Writes a drafted robot file as YAML with comments."""

import textwrap
from typing import Any

import yaml

_WIDTH = 118
"""The characters in a line."""


def commented_yaml(data: dict[str, Any], questions: dict[str, str], idle_joints: list[str]) -> str:
    """Return a robot file as YAML, with comments above its keys.

    Args:
        data: The file's contents. A key whose value is None is written as a comment.
        questions: What to ask above a key, by its dotted name.
        idle_joints: The hand's driven joints that the file leaves out.
    """
    idle = f" Taken to stay at 0: {', '.join(idle_joints)}." if idle_joints else ""
    notes = {
        "urdf": "The description, relative to this file or as package://.",
        "packages": "Where packages are, if not sourced or on ROS_PACKAGE_PATH.",
        "attach": "Bolted on, unless a running robot's description has it already. xyz is in m, and rpy in rad.",
        "arm.joints": "From the base to the hand.",
        "arm.home": "Where plans start by default, and near which a retrieved object is brought.",
        "hand.frame": "The link in which the next three are given.",
        "hand.offset": "The grasp centre, in m.",
        "hand.approach": "Out of the palm.",
        "hand.closing": "The line along which the fingers close.",
        "hand.joints": f"The driven joints, and their positions at each end. Mimic joints follow.{idle}",
        "hand.effort": "The driven joints' effort in N m or N, in place of the URDF's.",
        "hand.sweep_closure": "How far closed the hand is for sweeps, from 0 to 1.",
        "limits": "By joint, any of lower, upper, velocity, acceleration and effort.",
    }

    def entry(field: str, value: Any, indent: str) -> list[str]:
        comments = [notes.get(field, ""), f"CHECK: {questions[field]}" if field in questions else ""]
        start = f"{indent}# "
        lines = [
            line
            for comment in comments
            for line in textwrap.wrap(_printable(comment), _WIDTH, initial_indent=start, subsequent_indent=start)
        ]
        key = field.rpartition(".")[2]
        if value is None:
            return [*lines, f"{start}{key}:"]
        if field in ("arm", "hand"):
            return [f"{key}:", *(line for name, each in value.items() for line in entry(f"{key}.{name}", each, "  "))]
        style = None if isinstance(value, dict | list) else False
        dumped = yaml.safe_dump({key: value}, default_flow_style=style, sort_keys=False, width=_WIDTH)
        return [*lines, *(indent + line for line in dumped.splitlines())]

    return "\n".join(
        [
            "# A first robot file from `clutter-planner init-robot`. Settle each CHECK, then run `check-robot` on it.",
            *(line for field, value in data.items() for line in entry(field, value, "")),
            "# To run the real arm, give the names under which its ROS driver offers it.",
            "# driver:",
            "#   arm_controller: joint_trajectory_controller",
            "#   hand_controller: gripper_controller",
            "",
        ]
    )


def _printable(text: str) -> str:
    """Return the text without the characters that would end a comment, since names come from the user's files."""
    return "".join(character if character.isprintable() else " " for character in text)
