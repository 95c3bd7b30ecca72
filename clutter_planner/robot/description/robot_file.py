"""The robot file, which says which joints of a URDF are the arm and the hand, and how they are used."""

import dataclasses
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
from ..gripper.closure import EMPTY_CLOSURE
from .assembly import Sources, assemble
from .driver_section import DriverSection
from .inertia import with_sound_inertias
from .jaws import FixedJaw, LinkPoses, closes_from_one_side, find_fixed_jaw, with_slabs
from .limits import JointLimits, Positive, check_limited, narrowed, with_limits, within_soft_limits
from .urdf import Urdf
from .visuals import with_visuals_standing_in

ROBOT_VERSION = 1
"""The newest version of the robot file format that this release reads."""
ARM_JOINTS = range(5, 13)
"""How many joints an arm may have. With five it works from above only."""
_DEFAULT_ACCELERATION = 2.0
"""rad/s². Each joint's limit where the robot file gives none, since a URDF has no acceleration limits."""


class ArmSection(Section):
    """The `arm` section of a robot file."""

    joints: list[str] = Field(default_factory=list)
    """The moving joints from the base to the hand, in order. Filled in from the URDF if left out."""
    home: list[Number]
    """The configuration in which plans start by default, and near which a retrieved object is brought."""
    accelerations: list[Positive] = Field(default_factory=list)
    """Each joint's limit, in rad/s² (m/s² for a prismatic joint)."""


class PadsSection(Section):
    """The `hand.pads` section of a robot file: the two round finger pads that regrasping needs."""

    links: Annotated[list[str], Field(min_length=2, max_length=2)]
    radius: Positive
    """The radius of each pad, in metres."""


class HandSection(Section):
    """The `hand` section of a robot file."""

    frame: str
    """The link in whose frame `offset`, `approach` and `closing` are given."""
    offset: Triple = Field(default_factory=lambda: [0.0, 0.0, 0.0])
    """The grasp centre, in metres."""
    approach: Triple
    """The direction out of the palm."""
    closing: Triple
    """The direction of the line along which the fingers close, of either sign."""
    joints: Annotated[list[str], Field(min_length=1)]
    """The driven joints. Mimic joints follow by themselves."""
    open: list[Number]
    """The joints' positions at closure 0, in rad or m."""
    closed: list[Number]
    """The joints' positions at closure 1, in rad or m."""
    effort: Positive | None = None
    """The driven joints' effort limit in N m or N, in place of the URDF's."""
    sweep_closure: Annotated[Number, Field(ge=0, le=1)] = 1.0
    """The closure of the fist that sweeps."""
    empty_closure: Annotated[Number, Field(ge=0.5, lt=1)] = EMPTY_CLOSURE
    """Fingers that have closed farther than this are taken to hold nothing."""
    pads: PadsSection | None = None


class RobotFile(Sources):
    """The top level of a robot file, whose keys docs/robot.md describes."""

    version: int
    payload: Positive
    arm: ArmSection
    hand: HandSection
    limits: dict[str, JointLimits] = Field(default_factory=dict)
    driver: DriverSection = Field(default_factory=DriverSection)


@dataclass(frozen=True, eq=False)
class Description:
    """A checked robot file together with its URDF."""

    name: str
    """The robot file's name without its suffix."""
    urdf: Urdf
    payload: float
    """The mass of the heaviest object to lift, in kg."""
    arm: ArmSection
    hand: HandSection
    driver: DriverSection = dataclasses.field(default_factory=DriverSection)
    warnings: tuple[str, ...] = ()
    """What was wrong with the URDF and has been repaired, in words for a person."""
    stated_accelerations: frozenset[str] = frozenset()
    """The arm's joints whose acceleration limit is the robot file's, and not the default."""
    xacro_args: dict[str, str] = dataclasses.field(default_factory=dict)
    """The robot file's arguments for xacro, which an SRDF takes too."""
    packages: dict[str, Path] = dataclasses.field(default_factory=dict)
    """The folders that the robot file gives for packages, by name."""

    @cached_property
    def key(self) -> str:
        """A digest for cache keys, which changes with anything that the derived geometry depends on."""
        hand = self.hand.model_dump_json(exclude={"empty_closure"})
        return digest(self.urdf.text, self.solid_sizes, self.arm.model_dump_json(), hand)

    @property
    def solid_sizes(self) -> list[Floats]:
        """The `size` of every collision solid. Cache keys need these, since the URDF's text only names its meshes."""
        return [solid.size for link in self.urdf.links.values() for solid in link.solids]

    @cached_property
    def continuous(self) -> tuple[bool, ...]:
        """For each of the arm's joints, whether it turns without end."""
        return tuple(self.urdf.joints[name].continuous for name in self.arm.joints)

    @cached_property
    def foot_height(self) -> float:
        """The z (m) in the base frame of the link that carries the arm's first joint."""
        return float(self.link_frames()[self.urdf.joints[self.arm.joints[0]].parent][2, 3])

    @cached_property
    def carriers(self) -> dict[str, int]:
        """For each link, how many of the arm's joints lie between it and the base."""
        return {
            link: sum(joint.name in self.arm.joints for joint in self.urdf.joints_above(link))
            for link in self.urdf.links
        }

    @cached_property
    def hand_links(self) -> list[str]:
        """The names of all links that the last arm joint carries."""
        return [link for link, carrier in self.carriers.items() if carrier == len(self.arm.joints)]

    @cached_property
    def fixed_jaw(self) -> FixedJaw | None:
        """The jaw that does not move, in a hand that closes from one side only; else None."""
        return find_fixed_jaw(self.urdf, self.hand_link_poses(0.0), self.hand_link_poses(1.0))

    @property
    def turns_hand_freely(self) -> bool:
        """Whether the arm has the six joints that it takes to give the hand any orientation at one place."""
        return len(self.arm.joints) > ARM_JOINTS[0]

    def hand_link_poses(self, closure: float) -> LinkPoses:
        """Return each hand link's `(4, 4)` pose in the hand frame, at a closure from 0 (open) to 1 (closed)."""
        links = self.link_frames(closure)
        to_hand = np.linalg.inv(self.hand_frame(links))
        return {name: to_hand @ links[name] for name in self.hand_links}

    def hand_positions(self, closure: float) -> Floats:
        """Return the positions of the hand's driven joints at a closure from 0 (open) to 1 (closed)."""
        return (1 - closure) * floats(self.hand.open) + closure * floats(self.hand.closed)

    def link_frames(self, closure: float = 0.0, arm: Floats | None = None) -> dict[str, Floats]:
        """Return every link's `(4, 4)` pose in the base frame.

        Args:
            closure: The finger closure, from 0 (open) to 1 (closed).
            arm: The arm's configuration, `(joints,)`. None puts every joint at zero.
        """
        positions = dict(zip(self.hand.joints, self.hand_positions(closure), strict=True))
        if arm is not None:
            positions |= dict(zip(self.arm.joints, arm, strict=True))
        return self.urdf.link_frames(positions)

    def hand_frame(self, link_frames: dict[str, Floats]) -> Floats:
        """Return the `(4, 4)` pose of the hand frame, given the poses of the links.

        This is the frame that planning uses: at the grasp centre, with x out of the palm and y across the fingers.
        """
        x = floats(self.hand.approach) / np.linalg.norm(self.hand.approach)
        y = floats(self.hand.closing) / np.linalg.norm(self.hand.closing)
        in_link = np.eye(4)
        in_link[:3] = np.stack([x, y, np.cross(x, y), self.hand.offset], axis=1)
        return link_frames[self.hand.frame] @ in_link


def builtin_robots() -> dict[str, Path]:
    """Return the robot file of each built-in robot, by name.

    The examples among them take their URDFs from packages that may not be installed.
    """
    files = sorted((share_folder() / "config" / "robots").glob("*.yaml"))
    return {path.stem: path for path in files} | examples("robots")


def load_description(
    source: str, xacro_args: dict[str, str] | None = None, urdf_text: str | None = None
) -> Description:
    """Read and check a robot file and its URDF.

    Args:
        source: The name of a built-in robot, or the path of a robot file.
        xacro_args: Arguments for xacro, which override those in the file.
        urdf_text: A running robot's `robot_description`, to use in place of the file's `urdf`.

    Raises:
        InputError: If a file cannot be read or used. The message names the field at fault.
    """
    robots = builtin_robots()
    if source not in robots and not source.lower().endswith(ROBOT_FILE_SUFFIXES):
        raise InputError(f"robot: '{source}' is not a built-in robot or a robot file; {suggest(source, robots)}")
    path = robots.get(source, Path(source))
    with within("robot: "):
        data = read_document(path)

    with within(f"{path}: "):
        check_version(data, ROBOT_VERSION, "robot file")
        file = validate(RobotFile, data)
        file.xacro_args |= xacro_args or {}
        return describe(path, file, assemble(file, path.parent, urdf_text))


def describe(path: Path, file: RobotFile, urdf: Urdf) -> Description:
    """Check the robot file at `path` against its assembled URDF, and fill in the file's defaults.

    Raises:
        InputError: If the two do not fit. The message names the field at fault.
    """
    _check_links(file.hand, urdf)
    _complete_arm(file.arm, file.hand, urdf)
    _check_joints(file.arm, file.hand, urdf)
    urdf = _limited(file, urdf)
    _check_joint_values(file.arm, file.hand, urdf)
    stated = _limit_accelerations(file.arm, file.limits)
    _check_hand_geometry(file.hand)
    urdf, of_geometry = with_visuals_standing_in(urdf)
    urdf, of_inertia = with_sound_inertias(urdf)
    description = Description(
        name=path.stem,
        urdf=urdf,
        payload=file.payload,
        arm=file.arm,
        hand=file.hand,
        driver=file.driver,
        warnings=(*of_geometry, *of_inertia),
        stated_accelerations=frozenset(stated),
        xacro_args=file.xacro_args,
        packages=file.package_folders(path.parent),
    )
    closed = description.hand_link_poses(1.0)
    if closes_from_one_side(urdf, description.hand_link_poses(0.0), closed):
        description = replace(description, urdf=with_slabs(urdf, closed))
    return _right_way_up(description)


def _limited(file: RobotFile, urdf: Urdf) -> Urdf:
    """Return the URDF with the file's limits, and check that the arm's and the hand's joints then lack none."""
    if file.hand.effort:
        urdf = with_limits(urdf, {name: {"effort": file.hand.effort} for name in file.hand.joints})
    urdf = narrowed(urdf, file.limits, file.arm.joints)
    strokes = zip(file.hand.joints, file.hand.open, file.hand.closed, strict=False)  # Their lengths are checked later.
    held = {name for name, opened, closed in strokes if opened == closed}
    for field, names in (("arm.joints", file.arm.joints), ("hand.joints", file.hand.joints)):
        with within(f"{field}: "):
            for name in names:
                check_limited(urdf.joints[name], moves=name not in held)
    return within_soft_limits(urdf, file.arm.joints)


def _limit_accelerations(arm: ArmSection, limits: dict[str, JointLimits]) -> list[str]:
    """Give each arm joint the lower of the accelerations under `arm` and under `limits`, or the default for none.

    Returns:
        The joints that did not get the default.
    """
    given = {name: limit.acceleration for name, limit in limits.items() if limit.acceleration}
    for name in sorted(set(given) - set(arm.joints)):
        raise InputError(f"limits.{name}.acceleration: only the arm's joints have one")
    if arm.accelerations:
        listed = zip(arm.joints, arm.accelerations, strict=True)
        arm.accelerations = [min(value, given.get(name, value)) for name, value in listed]
        return arm.joints
    arm.accelerations = [given.get(name, _DEFAULT_ACCELERATION) for name in arm.joints]
    return list(given)


def _right_way_up(description: Description) -> Description:
    """Give `hand.closing` the sign that has the hand frame upright at home, which spares the wrist a half turn.

    Either sign names the same line.
    """
    links = description.link_frames(0.0, floats(description.arm.home))
    frame = description.hand_frame(links)
    joints = [description.urdf.joints[name] for name in description.arm.joints]
    shoulder = next((joint for joint in joints if joint.kind == "revolute"), joints[0])
    reach = frame[:3, 3] - links[shoulder.child][:3, 3]
    outward = reach * (1, 1, 0) / (np.hypot(*reach[:2]) + 1e-9)
    # A hand that points straight down has a level z axis, which should then point away from the shoulder.
    wanted_z = outward + (0, 0, 2)
    if frame[:3, 2] @ wanted_z >= 0:
        return description
    flipped = description.hand.model_copy(update={"closing": [-x for x in description.hand.closing]})
    return replace(description, hand=flipped)


def _check_links(hand: HandSection, urdf: Urdf) -> None:
    if hand.frame not in urdf.links:
        raise InputError(f"hand.frame: no link is named '{hand.frame}'; {suggest(hand.frame, urdf.links)}")
    for link in set(hand.pads.links if hand.pads else ()) - set(urdf.links):
        raise InputError(f"hand.pads.links: no link is named '{link}'; {suggest(link, urdf.links)}")


def _complete_arm(arm: ArmSection, hand: HandSection, urdf: Urdf) -> None:
    """Fill in the arm's default joints, and check that its joints lead from the base to the hand."""
    moving = [joint.name for joint in urdf.joints_above(hand.frame) if joint.kind != "fixed"]
    if len(moving) not in ARM_JOINTS:
        needed = f"{ARM_JOINTS[0]} to {ARM_JOINTS[-1]}"
        raise InputError(f"hand.frame: has {len(moving)} joints between it and the base, and an arm needs {needed}")
    arm.joints = arm.joints or moving
    if moving != arm.joints:
        raise InputError(f"arm.joints: must be those from the base to '{hand.frame}', in order: {', '.join(moving)}")


def _check_joints(arm: ArmSection, hand: HandSection, urdf: Urdf) -> None:
    """Check that every named joint is driven, and that the hand's joints lie beyond the arm's."""
    driven = urdf.driven
    for field, names in (("arm.joints", arm.joints), ("hand.joints", hand.joints)):
        for name in names:
            if name not in driven:
                raise InputError(f"{field}: '{name}' is not a driven joint of the URDF; {suggest(name, driven)}")
    if len(set(hand.joints)) < len(hand.joints):
        raise InputError("hand.joints: names a joint twice")
    for name in hand.joints:
        if urdf.joints[arm.joints[-1]] not in urdf.joints_above(urdf.joints[name].parent):
            raise InputError(f"hand.joints: '{name}' is not beyond the arm's last joint")


def _check_joint_values(arm: ArmSection, hand: HandSection, urdf: Urdf) -> None:
    """Check that each list has one value for each joint, and that positions are within the joints' limits."""
    for field, values, names in (
        ("arm.accelerations", arm.accelerations or [_DEFAULT_ACCELERATION] * len(arm.joints), arm.joints),
        ("arm.home", arm.home, arm.joints),
        ("hand.open", hand.open, hand.joints),
        ("hand.closed", hand.closed, hand.joints),
    ):
        if len(values) != len(names):
            raise InputError(f"{field}: has {len(values)} values for {len(names)} joints")
        for value, name in zip(values, names, strict=True):
            joint = urdf.joints[name]
            if field != "arm.accelerations" and not joint.lower <= value <= joint.upper:
                raise InputError(
                    f"{field}: {value:g} is outside the limits of '{name}', {joint.lower:g} to {joint.upper:g}"
                )


def _check_hand_geometry(hand: HandSection) -> None:
    if max(map(abs, hand.offset)) > 1:
        raise InputError("hand.offset: is over 1 m and looks like millimetres; use metres")
    if hand.open == hand.closed:
        raise InputError("hand.closed: is the same as hand.open")
    if not any(hand.approach) or not any(hand.closing) or abs(np.dot(hand.approach, hand.closing)) > 1e-6:
        raise InputError("hand.closing: it and hand.approach must be directions at right angles")
