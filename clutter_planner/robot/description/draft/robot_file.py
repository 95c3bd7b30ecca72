"""Drafts a commented robot file, with a question for each value that the URDF could not settle."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ....support.errors import InputError
from ....support.schema import validate
from ..assembly import Sources, assemble
from ..inertia import with_sound_inertias
from ..limits import with_limits, within_soft_limits
from ..robot_file import ARM_JOINTS, ROBOT_VERSION, Description, RobotFile, describe
from ..urdf import Urdf
from ..visuals import with_visuals_standing_in
from .guesses import find_flange, grip_effort, missing_limits
from .hand import FoundHand, find_hand, find_palm
from .home import find_home
from .text import commented_yaml

_PAYLOAD = 0.5
"""kg. The payload where none is given, which even a small arm lifts."""
_JAW_FIST = 0.5
"""The closure at which two jaws sweep. Half open they touch an object at two points, and so keep it from turning."""


@dataclass(frozen=True)
class Draft:
    """A first robot file."""

    text: str
    description: Description
    """What the text loads as."""
    aperture: float
    """The gap between the open fingertips, in metres."""
    questions: dict[str, str]
    """What the user must settle, by the key that holds a guess meanwhile. Each is in the text too, after `CHECK`."""


def draft_robot_file(
    path: Path, sources: dict[str, Any], palm: str | None = None, payload: float | None = None
) -> Draft:
    """Work out a robot file, without writing it.

    Args:
        path: Where the file is to go.
        sources: Its keys `urdf`, `xacro_args`, `packages` and `attach`. A `to` of None stands for the flange.
        palm: A link of the hand's palm, to choose among several hands.
        payload: The heaviest object to lift, in kg. None for a guess.

    Raises:
        InputError: If the URDF cannot be read, or holds no arm and hand that can be used.
    """
    folder = path.parent
    questions = {}
    for mount in sources.get("attach", ()):
        mount["to"] = mount["to"] or find_flange(assemble(validate(Sources, sources | {"attach": []}), folder))
        mount |= {"xyz": [0, 0, 0], "rpy": [0, 0, 0]}
        questions["attach"] = f"How is the gripper mounted on '{mount['to']}'? Add any coupling's thickness and turn."

    urdf = assemble(validate(Sources, sources), folder)
    complete, _ = with_sound_inertias(with_visuals_standing_in(urdf)[0])
    hand = find_hand(complete, find_palm(complete, palm))
    arm = [joint.name for joint in urdf.joints_above(hand.frame) if joint.kind != "fixed"]
    if len(arm) not in ARM_JOINTS:
        raise InputError(f"the arm has {len(arm)} joints, and needs {ARM_JOINTS[0]} to {ARM_JOINTS[-1]}")

    if payload is None:
        payload = _PAYLOAD
        questions["payload"] = "How many kg may the arm lift, besides its gripper?"
    limits = missing_limits(complete, arm, hand.joints, payload)
    if limits:
        questions["limits"] = "What does the data sheet give? These are guesses at what the URDF lacks."
    effort, force = grip_effort(urdf, hand)
    origin = "The URDF's effort gives" if effort is None else "The URDF has no believable effort, and this guess gives"
    questions["hand.effort"] = f"How hard does the hand grip? {origin} about {force:.0f} N on each pad."
    questions["arm.home"] = "Is the arm clear of your furniture here, and out of the camera's way?"

    joints = within_soft_limits(with_limits(urdf, limits), arm).joints
    rest = [float(np.clip(0.0, joints[name].lower, joints[name].upper)) for name in arm]
    data = {
        "version": ROBOT_VERSION,
        **{key: value for key, value in sources.items() if value},
        "payload": payload,
        "arm": {"joints": arm, "home": rest},
        "hand": _hand_section(urdf, hand, effort),
    }
    if limits:
        data["limits"] = limits
    data["arm"]["home"] = find_home(describe(path, validate(RobotFile, data), urdf)).tolist()

    text = commented_yaml(data, questions, hand.idle)
    return Draft(text, describe(path, validate(RobotFile, yaml.safe_load(text)), urdf), hand.aperture, questions)


def _hand_section(urdf: Urdf, hand: FoundHand, effort: float | None) -> dict[str, Any]:
    joints = [urdf.joints[name] for name in hand.joints]

    def positions(values: np.ndarray) -> list[float]:
        return values.round(4).clip([joint.lower for joint in joints], [joint.upper for joint in joints]).tolist()

    return {
        "frame": hand.frame,
        "offset": (hand.offset.round(4) + 0.0).tolist(),
        "approach": (hand.approach.round(8) + 0.0).tolist(),
        "closing": (hand.closing.round(8) + 0.0).tolist(),
        "joints": hand.joints,
        "open": positions(hand.open),
        "closed": positions(hand.closed),
        "effort": effort,
        "sweep_closure": _JAW_FIST if len(hand.joints) <= 2 else 1.0,
    }
