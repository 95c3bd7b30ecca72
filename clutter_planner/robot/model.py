"""The `Robot` that planning works with, and the loading of one by name or from a robot file."""

import functools
import math
import threading
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..mechanics.holding.pads import Pads
from ..support.arrays import Floats, floats
from ..support.cache import digest
from ..support.errors import InputError
from .collision.builder import CollisionModelBuilder
from .description.robot_file import Description, load_description
from .gripper.pad_tracing import make_pads
from .gripper.preshapes import Hand, Preshape
from .gripper.top_preshapes import TopHand, TopPreshape
from .gripper.tracing import make_hand
from .kinematics.carrying import carrying_pose
from .kinematics.chain import make_chain
from .kinematics.mount import mount_of
from .kinematics.reach import ReachMap
from .kinematics.reach_grid import shoulder_travel
from .kinematics.wrist import usual_wrist_drop

LIMIT_TOLERANCE = 0.05
"""rad (m for a prismatic joint). How far past a limit a joint may be reported: real arms rest a little past theirs."""
_HEIGHT_STEP = 0.03
"""m. The hand's height above the arm's foot is rounded to this, so that nearby heights share one reach map."""
_LEAST_UPRIGHT = 0.04
"""m. An arm of five joints reaches a lower pose only if it can rise from there to this height before it leans."""
_RING_HEIGHT = 0.06
"""m. The hand's height at which `Robot.grasp_ring` is measured: where it is once it has lifted a low object."""
_RING_STEP = 0.005
"""m between the distances that are tried for that."""
_RING_MARGIN = 0.01
"""m taken off each side of it, for the error of a push."""


class Robot:
    """An arm with its hand, and the models that planning derives from them. The expensive ones are built on first use.

    Attributes:
        description: The robot file and its URDF.
        chain: The arm's kinematics and joint limits.
        home: The arm's home configuration, `(joints,)`.
    """

    def __init__(self, description: Description) -> None:
        self.description = description
        self.chain = make_chain(description)
        self.home = floats(description.arm.home)
        self._reach_maps: dict[tuple[float, float], ReachMap] = {}
        self._carrying: dict[float, Floats] = {}

    @cached_property
    def collision_models(self) -> CollisionModelBuilder:
        """The builder of the robot's collision models, for any finger closure and held object."""
        return CollisionModelBuilder(self.description, self.chain)

    @cached_property
    def hand(self) -> Hand:
        """The preshapes in which the hand pushes and grasps from the side."""

        def wrist_drop(pitch: float) -> float:
            return usual_wrist_drop(self.chain, self.collision_models.empty_handed(1.0), pitch, self.home)

        return make_hand(self.description, self.collision_models.link_spheres, wrist_drop)

    @cached_property
    def top_hand(self) -> TopHand:
        """The preshapes in which the hand grasps from above."""
        return TopHand(self.description, self.collision_models.link_spheres)

    @cached_property
    def pads(self) -> Pads:
        """The space that the fingers sweep as they close, in which any grasp's contacts are found."""
        return make_pads(self.description, self.hand.strength)

    @property
    def side_refusal(self) -> str | None:
        """Why the arm cannot push or grasp from the side, or None if it has the joints for that."""
        return None if self.description.turns_hand_freely else "an arm of five joints works from above only"

    @property
    def rest_closure(self) -> float:
        """The finger closure assumed at the start of a plan, from 0 (open) to 1 (closed): that of the fist."""
        return self.hand.fists[0].closure

    def reach(self, preshape: Preshape, surface_height: float) -> ReachMap:
        """Return the map of where the hand can be put in this preshape, over a surface at that base-frame z (m)."""
        foot = self.description.foot_height
        steps = (surface_height - foot + preshape.height) / _HEIGHT_STEP
        if self.description.turns_hand_freely:
            # Each object gives a top preshape a height of its own, so those are rounded twice as coarsely.
            coarseness = 2 if isinstance(preshape, TopPreshape) else 1
            level: float = coarseness * round(steps / coarseness)
        else:
            # A small arm's reach shrinks fast as its hand rises.
            level = math.ceil(2 * (steps + max(_LEAST_UPRIGHT - preshape.height, 0.0) / _HEIGHT_STEP)) / 2
        key = (level, preshape.pitch)
        if key not in self._reach_maps:
            model = self.collision_models.empty_handed(self.rest_closure)
            height = foot + level * _HEIGHT_STEP
            self._reach_maps[key] = ReachMap(self.chain, model, self.home, height, preshape.pitch)
        return self._reach_maps[key]

    def grasp_ring(self, surface_height: float) -> tuple[float, float]:
        """Return the distances (m) from the arm's axis between which objects on a surface at that z (m) should stay.

        An arm of five joints loses what leaves the ring in which it holds its hand upright. Others have no bounds.
        """
        if not self.description.turns_hand_freely:
            mount = mount_of(self.chain, self.home)
            distances = np.arange(0.0, shoulder_travel(self.chain, self.home)[1], _RING_STEP)
            poses = floats([(*mount.ahead(distance), mount.heading) for distance in distances])
            reach = self.reach(self.top_hand.families[0].preshape(0, _RING_HEIGHT), surface_height)
            if len(reached := distances[reach.reachable(poses)]):
                return float(reached[0] + _RING_MARGIN), float(reached[-1] - _RING_MARGIN)
        return 0.0, np.inf

    def carrying(self, pitch: float) -> Floats:
        """Return a configuration as near home as the arm gets with an object upright in a hand at that pitch (rad)."""
        if pitch not in self._carrying:
            model = self.collision_models.empty_handed(self.rest_closure)
            self._carrying[pitch] = carrying_pose(self.chain, model, self.home, pitch)
        return self._carrying[pitch]

    def start_configuration(self, start: Sequence[float] | None) -> Floats:
        """Return a scene's `start` as a configuration, `(joints,)`, or home if it is None.

        Raises:
            InputError: If the number of values is wrong, or one is more than `LIMIT_TOLERANCE` outside its limits.
        """
        if start is None:
            return self.home.copy()
        joints = self.description.arm.joints
        if len(start) != len(joints):
            raise InputError(f"start: has {len(start)} values for the {len(joints)} joints of the arm")

        q = floats(start)
        excess = np.abs(q - q.clip(self.chain.lower, self.chain.upper))
        for index in np.flatnonzero(excess > LIMIT_TOLERANCE):
            limits = f"{self.chain.lower[index]:g} to {self.chain.upper[index]:g}"
            raise InputError(f"start: {joints[index]} is at {q[index]:g}, outside its limits of {limits}")
        return q


_MAX_KEPT = 4
"""How many robots from files are kept, with their derived models."""
_kept: dict[str, Robot] = {}
"""The robots last read, oldest first, by a digest of all that describes them."""
_kept_lock = threading.Lock()


def load_robot(source: str = "wam_barrett", urdf_text: str | None = None) -> Robot:
    """Load a built-in robot, or the robot that a robot file describes.

    A file is read anew on every call, so edits take effect. The same contents give the same `Robot`.

    Args:
        source: The name of a built-in robot, or the path of a robot file.
        urdf_text: A running robot's `robot_description`, to use in place of the file's `urdf`.

    Raises:
        InputError: If there is no such robot, or its description cannot be used.
    """
    if source == "none":
        raise InputError("robot: 'none' has no arm; name a robot, such as wam_barrett")
    if "." not in source and urdf_text is None:
        return _builtin(source)

    description = load_description(source, urdf_text=urdf_text)
    settings = (description.payload, description.driver.model_dump_json(), sorted(description.stated_accelerations))
    origins = (description.name, description.xacro_args, description.packages, description.warnings)
    key = digest(description.key, settings, origins, description.hand.empty_closure)
    with _kept_lock:
        robot = _kept.pop(key, None) or Robot(description)
        _kept[key] = robot
        if len(_kept) > _MAX_KEPT:
            del _kept[next(iter(_kept))]
    return robot


@functools.cache
def _builtin(name: str) -> Robot:
    return Robot(load_description(name))
