"""The robot file: which joints of a URDF are the arm and the hand, and how they are used."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from ...support.arrays import Floats, floats
from ...support.cache import digest
from ...support.document import read_document
from ...support.errors import InputError, suggest
from ...support.files import examples, share_folder
from ...support.schema import Number, Section, Triple, check_version, validate, within
from ...world.io.scene_file import ROBOT_FILE_SUFFIXES
from .resources import resolve
from .urdf import Urdf, load_urdf

ROBOT_VERSION = 1
_DEFAULT_ACCELERATION = 2.0
_Positive = Annotated[Number, Field(gt=0)]


class ArmSection(Section):
    joints: list[str] = Field(default_factory=list)
    home: list[Number]
    accelerations: list[_Positive] = Field(default_factory=list)


class PadsSection(Section):
    links: Annotated[list[str], Field(min_length=2, max_length=2)]
    radius: _Positive


class HandSection(Section):
    frame: str
    offset: Triple = Field(default_factory=lambda: [0.0, 0.0, 0.0])
    approach: Triple
    closing: Triple
    joints: Annotated[list[str], Field(min_length=1)]
    open: list[Number]
    closed: list[Number]
    effort: _Positive | None = None
    sweep_closure: Annotated[Number, Field(ge=0, le=1)] = 1.0
    pads: PadsSection | None = None


class _RobotFile(Section):
    version: int
    urdf: str
    xacro_args: dict[str, str] = Field(default_factory=dict)
    packages: dict[str, str] = Field(default_factory=dict)
    payload: _Positive
    arm: ArmSection
    hand: HandSection


@dataclass(frozen=True, eq=False)
class Description:
    name: str
    urdf: Urdf
    payload: float
    arm: ArmSection
    hand: HandSection

    @cached_property
    def key(self) -> str:
        """Changes with anything that the derived geometry depends on."""
        return digest(self.urdf.text, self.solid_sizes, self.arm.model_dump_json(), self.hand.model_dump_json())

    @property
    def solid_sizes(self) -> list[Floats]:
        return [solid.size for link in self.urdf.links.values() for solid in link.solids]

    @cached_property
    def carriers(self) -> dict[str, int]:
        """For each link, how many of the arm's joints lie between it and the base."""
        return {
            link: sum(joint.name in self.arm.joints for joint in self.urdf.joints_above(link))
            for link in self.urdf.links
        }

    @cached_property
    def hand_links(self) -> list[str]:
        """Every link that the last arm joint carries."""
        return [link for link, carrier in self.carriers.items() if carrier == len(self.arm.joints)]

    def hand_positions(self, closure: float) -> Floats:
        """The hand's joints from open (0) to closed (1)."""
        return (1 - closure) * floats(self.hand.open) + closure * floats(self.hand.closed)

    def link_frames(self, closure: float = 0.0, arm: Floats | None = None) -> dict[str, Floats]:
        positions = dict(zip(self.hand.joints, self.hand_positions(closure), strict=True))
        if arm is not None:
            positions |= dict(zip(self.arm.joints, arm, strict=True))
        return self.urdf.link_frames(positions)

    def hand_frame(self, link_frames: dict[str, Floats]) -> Floats:
        """The frame that planning uses: at the grasp centre, x out of the palm, y across the fingers."""
        x, y = (floats(axis) / np.linalg.norm(axis) for axis in (self.hand.approach, self.hand.closing))
        axes = np.eye(4)
        axes[:3] = np.stack([x, y, np.cross(x, y), self.hand.offset], axis=1)
        return link_frames[self.hand.frame] @ axes


def builtin_robots() -> dict[str, Path]:
    """The examples among them take their URDFs from packages that may not be installed."""
    return {path.stem: path for path in sorted((share_folder() / "config" / "robots").glob("*.yaml"))} | examples(
        "robots"
    )


def load_description(source: str, xacro_args: dict[str, str] | None = None) -> Description:
    robots = builtin_robots()
    if source not in robots and not source.lower().endswith(ROBOT_FILE_SUFFIXES):
        raise InputError(f"robot: '{source}' is not a built-in robot or a robot file; {suggest(source, robots)}")
    path = robots.get(source, Path(source))
    with within("robot: "):
        data = read_document(path)
    with within(f"{path}: "):
        check_version(data, ROBOT_VERSION, "robot file")
        file = validate(_RobotFile, data)
        packages = {name: path.parent / folder for name, folder in file.packages.items()}
        with within("urdf: "):
            source_file = resolve(file.urdf, path.parent, packages)
        urdf = load_urdf(source_file, file.xacro_args | (xacro_args or {}), packages)
        if file.hand.effort:
            urdf = urdf.with_effort(file.hand.joints, file.hand.effort)
        _check(file, urdf)
    return _right_way_up(Description(path.stem, urdf, file.payload, file.arm, file.hand))


def _right_way_up(description: Description) -> Description:
    """Either sign of `closing` names the same line. With the hand upright at home, the wrist is spared a half turn."""
    frame = description.hand_frame(description.link_frames(0.0, floats(description.arm.home)))
    outward = frame[:3, 3] * (1, 1, 0) / (np.hypot(*frame[:2, 3]) + 1e-9)
    if frame[:3, 2] @ (outward + (0, 0, 2)) >= 0:
        return description
    return replace(
        description, hand=description.hand.model_copy(update={"closing": [-x for x in description.hand.closing]})
    )


def _check(file: _RobotFile, urdf: Urdf) -> None:
    arm = file.arm
    hand = file.hand
    if hand.frame not in urdf.links:
        raise InputError(f"hand.frame: no link is named '{hand.frame}'; {suggest(hand.frame, urdf.links)}")
    for link in set(hand.pads.links if hand.pads else ()) - set(urdf.links):
        raise InputError(f"hand.pads.links: no link is named '{link}'; {suggest(link, urdf.links)}")
    moving = [joint.name for joint in urdf.joints_above(hand.frame) if joint.kind != "fixed"]
    if not 6 <= len(moving) <= 12:
        raise InputError(f"hand.frame: has {len(moving)} joints between it and the base, and an arm needs 6 to 12")
    arm.joints = arm.joints or moving
    arm.accelerations = arm.accelerations or [_DEFAULT_ACCELERATION] * len(moving)
    if moving != arm.joints:
        raise InputError(f"arm.joints: must be those from the base to '{hand.frame}', in order: {', '.join(moving)}")
    free = [joint.name for joint in urdf.joints.values() if joint.kind != "fixed" and not joint.mimic]
    for field, names in (("arm.joints", arm.joints), ("hand.joints", hand.joints)):
        for name in names:
            if name not in free:
                raise InputError(f"{field}: '{name}' is not a driven joint of the URDF; {suggest(name, free)}")
            if urdf.joints[name].velocity <= 0 or urdf.joints[name].effort <= 0:
                raise InputError(f"{field}: '{name}' needs a velocity and an effort limit in the URDF")
    for name in hand.joints:
        if urdf.joints[arm.joints[-1]] not in urdf.joints_above(urdf.joints[name].parent):
            raise InputError(f"hand.joints: '{name}' is not beyond the arm's last joint")
    for field, values, names in (
        ("arm.accelerations", arm.accelerations, arm.joints),
        ("arm.home", arm.home, arm.joints),
        ("hand.open", hand.open, hand.joints),
        ("hand.closed", hand.closed, hand.joints),
    ):
        if len(values) != len(names):
            raise InputError(f"{field}: has {len(values)} values for {len(names)} joints")
        for value, name in zip(values, names, strict=True):
            if field != "arm.accelerations" and not urdf.joints[name].lower <= value <= urdf.joints[name].upper:
                raise InputError(f"{field}: {value:g} is outside the limits of '{name}'")
    if max(map(abs, hand.offset)) > 1:
        raise InputError("hand.offset: is over 1 m and looks like millimetres; use metres")
    if hand.open == hand.closed:
        raise InputError("hand.closed: is the same as hand.open")
    if not any(hand.approach) or not any(hand.closing) or abs(np.dot(hand.approach, hand.closing)) > 1e-6:
        raise InputError("hand.closing: it and hand.approach must be directions at right angles")
