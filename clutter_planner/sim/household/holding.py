"""Finds out by trial whether a hand can hold an object. Nothing of the planner is asked.

A copy of the hand, with no arm, is put round the object in one seeded way after another, from above and from the side.
It closes, lifts and waits. The first hold ends the search.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import mujoco
import numpy as np

from ...robot.description.solids import transform, yaw_pitch_rotation
from ...robot.model import Robot
from ...support.arrays import Floats
from ...support.cache import cached_arrays, digest, source_digest
from ...world.scene.objects import SceneObject
from ...world.scene.success import MAX_BYSTANDER_SHIFT, MIN_LIFT
from ..mujoco.mjcf_base import SERVO_LAG, TIMESTEP, mjcf_pose
from ..mujoco.mjcf_robot import add_robot
from ..mujoco.tabletop import Tabletop, lying_pose
from ..solids import centre_of_mass
from ..xml import add
from .piles import key_of


@dataclass(frozen=True)
class _Tuning:
    """The grasps that are tried, and how each is played."""

    candidates: int = 300
    """The most poses of the hand that are drawn. Most are passed over at once, since the hand does not fit there."""
    tries: int = 16
    """The most of them that are played in physics."""
    openings: tuple[float, ...] = (0.0, 0.3, 0.45, 0.6)
    """The closures that the hand may come in with. It takes the widest that fits."""
    way_in: tuple[float, ...] = (0.0, 0.02, 0.04, 0.07, 0.1)
    """m. The hand must touch nothing this far back along its way in."""
    clearance: float = 0.003
    """m. The least that the hand stays above the table, as an arm must."""
    closing_time: float = 1.0
    """s."""
    lifting_time: float = 0.6
    """s."""
    holding_time: float = 0.5
    """s."""
    lift: float = 0.12
    """m."""
    slip: float = 0.002
    """m. How far the object may move while it is held still."""
    stiffness: float = 1e5
    """N/m. That of the servo that lifts the hand, which a payload deflects by under a millimetre."""
    tick: float = 0.02
    """s. The time between two set points."""


_TUNING = _Tuning()


def can_hold(robot: Robot, item: SceneObject, beside: Sequence[SceneObject] = ()) -> bool:
    """Return whether the robot's hand can lift an object from where it lies, and hold it. This is cached on disk.

    Args:
        robot: The robot, for its hand and its payload.
        item: The object, at rest over a table at z = 0.
        beside: What it lies on or in, which must stay where it is.
    """
    if item.mass > robot.description.payload:
        return False

    def compute() -> dict[str, Floats]:
        return {"held": np.array([_LooseHand(robot, [item, *beside]).finds_hold()])}

    key = digest(robot.description.key, key_of([item, *beside]), source_digest(__file__))
    return bool(cached_arrays("holds", key, compute)["held"][0])


class _LooseHand:
    """A hand that floats over a table, and tries to pick up the first of some objects."""

    def __init__(self, robot: Robot, objects: Sequence[SceneObject]) -> None:
        self._robot = robot
        self._item = objects[0]
        self._table = Tabletop(objects, extend=self._add_hand)
        description = robot.description
        hand_points = []
        for closure in np.linspace(0, 1, 11):
            frames = description.link_frames(closure)
            into_hand = np.linalg.inv(description.hand_frame(frames))
            for name in description.hand_links:
                solids = description.urdf.links[name].solids
                hand_points += [transform(into_hand @ frames[name], solid.hull_points()) for solid in solids]
        self._swept = np.concatenate(hand_points)
        """`(points, 3)` in the hand frame: the corners of the hand as it closes."""

    def finds_hold(self) -> bool:
        """Return whether any of the grasps that are tried holds."""
        tries = 0
        for pose in self._candidates():
            opening = next((closure for closure in _TUNING.openings if self._fits(pose, closure)), None)
            if opening is None:
                continue
            if self._holds(pose, opening):
                return True
            tries += 1
            if tries == _TUNING.tries:
                break
        return False

    def _add_hand(self, root: Element) -> None:
        """Add the hand to a model, on a slide that is carried by a body which stands for the hand frame."""
        description = self._robot.description
        wrist = description.urdf.joints[description.arm.joints[-1]].child
        frames = description.link_frames()
        carrier = add(root.findall("worldbody")[0], "body", name="carrier", mocap="true", pos=(0, 0, 2))
        in_hand = np.linalg.inv(description.hand_frame(frames)) @ frames[wrist]
        slide = add(carrier, "body", name="slide", **mjcf_pose(in_hand))
        armature = _TUNING.stiffness * (SERVO_LAG / 4) ** 2
        add(slide, "inertial", pos=(0, 0, 0), mass=0.1, diaginertia=(1e-3, 1e-3, 1e-3))
        add(slide, "joint", name="carrier:lift", type="slide", armature=armature)
        add_robot(root, slide, root.findall("asset")[0], self._robot, 1.0, base=wrist)
        gains = {"kp": _TUNING.stiffness, "kv": _TUNING.stiffness * SERVO_LAG}
        add(root.findall("actuator")[0], "position", name="carrier:lift", joint="carrier:lift", **gains)
        self._wrist_axes = in_hand[:3, :3]

    def _candidates(self) -> Iterator[Floats]:
        """Yield poses `(4, 4)` of the hand frame: across the object's middle, and across points of its surface."""
        rng = np.random.default_rng(0)
        place = lying_pose(self._item)
        centre = transform(place, centre_of_mass(self._item.shape))
        points = transform(place, self._item.shape.samples.points)
        normals = self._item.shape.samples.normals @ place[:3, :3].T
        walls = np.argsort(np.abs(normals[:, 2]))[: len(points) // 3 + 1]
        narrow = np.linalg.eigh(np.cov(points[:, :2].T))[1][:, 0]
        fingertips = self._swept[:, 0].max()

        for number in range(_TUNING.candidates):
            wall = rng.choice(walls)
            across = narrow if number < 4 or number % 3 == 0 else normals[wall, :2]
            from_above = number % 4 != 1
            pose = yaw_pitch_rotation(np.arctan2(-across[0], across[1]), np.pi / 2 * from_above)
            pose[:3, 3] = centre if number < 4 or rng.random() < 0.5 else points[wall]
            if from_above:
                tips = rng.uniform(self._item.elevation, points[:, 2].max()) - rng.uniform(0.0, 0.04)
                pose[2, 3] = (tips if number else 0.0) + fingertips
            else:
                pose[:3, 3] -= pose[:3, 0] * rng.uniform(0, 0.03)
            pose[2, 3] = max(pose[2, 3], _TUNING.clearance - (self._swept @ pose[2, :3]).min())
            yield pose

    def _put(self, pose: Floats, closure: float) -> None:
        """Start afresh, with the hand frame at a pose and the fingers at a closure."""
        model = self._table.model
        data = self._table.data
        description = self._robot.description
        mujoco.mj_resetData(model, data)
        data.mocap_pos[0], data.mocap_quat[0] = mjcf_pose(pose).values()
        model.joint("carrier:lift").axis = (pose[:3, :3] @ self._wrist_axes)[2]
        positions = dict(zip(description.hand.joints, description.hand_positions(closure), strict=True))
        for joint in description.urdf.joints.values():
            if joint.kind != "fixed" and joint.parent in description.hand_links:
                data.joint(joint.name).qpos = description.urdf.position(joint, positions)
        mujoco.mj_kinematics(model, data)
        mujoco.mj_collision(model, data)

    def _touched(self) -> set[int]:
        """Return the ids of the bodies, other than its own, that the hand touches."""
        pairs = self._table.model.geom_bodyid[self._table.data.contact.geom]
        of_hand = pairs > self._table.bodies[-1]
        return set(pairs[of_hand[:, ::-1] & ~of_hand].tolist())

    def _fits(self, pose: Floats, closure: float) -> bool:
        """Return whether the hand can come straight in to a pose without touching anything."""
        for distance in _TUNING.way_in:
            back = pose.copy()
            back[:3, 3] -= distance * pose[:3, 0]
            self._put(back, closure)
            if self._touched():
                return False
        return True

    def _holds(self, pose: Floats, opening: float) -> bool:
        """Close the hand at a pose, lift it and wait. Return whether the object came along, and nothing else moved."""
        table = self._table
        description = self._robot.description
        self._put(pose, opening)
        starts = table.data.xipos[table.bodies].copy()
        fingers = [table.model.actuator(name).id for name in description.hand.joints]

        def play(duration: float, closures: tuple[float, float], lift: float) -> None:
            for share in np.linspace(0, 1, round(duration / _TUNING.tick)):
                table.data.ctrl[fingers] = description.hand_positions(float(np.interp(share, (0, 1), closures)))
                table.data.actuator("carrier:lift").ctrl = lift * (1 - np.cos(np.pi * share)) / 2
                mujoco.mj_step(table.model, table.data, round(_TUNING.tick / TIMESTEP))

        play(_TUNING.closing_time, (opening, 1.0), 0.0)
        if table.bodies[0] not in self._touched():
            return False
        play(_TUNING.lifting_time, (1.0, 1.0), _TUNING.lift)
        table.run(_TUNING.holding_time)
        slipped = table.run(_TUNING.holding_time)[0]
        lowest = transform(table.poses[0], self._item.shape.mesh.vertices)[:, 2].min()
        shifts = np.linalg.norm(table.data.xipos[table.bodies] - starts, axis=1)[1:]
        is_held = lowest > self._item.elevation + MIN_LIFT and self._touched() == {table.bodies[0]}
        return bool(is_held and slipped < _TUNING.slip and (shifts < MAX_BYSTANDER_SHIFT).all())
