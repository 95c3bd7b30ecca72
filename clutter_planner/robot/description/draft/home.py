"""Chooses a home for an arm: elbow up and drawn in, with the hand well above the base and looking down ahead."""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from ....support.arrays import Floats, floats
from ....support.errors import InputError
from ...collision.builder import CollisionModelBuilder
from ...kinematics.chain import Chain, make_chain, path_frames
from ...kinematics.ik import follow_line, solve_ik
from ..robot_file import Description
from ..solids import rotation, transform, yaw_pitch_rotation


@dataclass(frozen=True)
class _Tuning:
    """Where the hand is put, and what makes one configuration better than another."""

    places: tuple[tuple[float, float], ...] = ((0.35, 0.4), (0.45, 0.35), (0.55, 0.25), (0.3, 0.55), (0.65, 0.1))
    """How far the hand is out from the first turning joint and above it, as shares of the arm's length, best first."""
    pitches: tuple[float, ...] = (0.8, 0.3, 1.4)
    """rad. How far the hand points down, best first. Midway is near to both a push and a grasp from above."""
    bearings: tuple[float, ...] = (0.0, np.pi / 2, -np.pi / 2, np.pi)
    """rad. In which direction from the base the hand is, best first."""
    work_place: tuple[float, float] = (0.55, 0.0)
    """The same shares for a typical object. The best home leads straight to it, and has the arm high when there."""
    seeds: int = 150
    """From how many random configurations IK starts at each pose."""
    limit_room: float = 0.05
    """The share of its range, or of a turn if that is less, that each joint keeps from its limits."""
    height_weight: float = 150.0
    """rad². How much of the joints' squared travel from zero is worth raising the arm by its own length."""
    stuck_cost: float = 50.0
    """rad². The same for not getting to the object in a straight line."""
    clearance: float = 0.01
    """m. Links whose spheres are nearer than this count as touching."""
    samples: int = 40
    """In how many random configurations the links are tested for touching."""
    joined_share: float = 0.5
    """Links that touch in this share of those, or more, do so by design."""


_TUNING = _Tuning()


def find_home(description: Description) -> Floats:
    """Return a configuration, `(joints,)` to two decimals, in which no links touch but those that mostly do.

    Args:
        description: The robot, with any home.

    Raises:
        InputError: If none is found.
    """
    chain = make_chain(description)
    joints = [description.urdf.joints[name] for name in description.arm.joints]
    lower = floats([joint.lower for joint in joints])
    upper = floats([joint.upper for joint in joints])
    rng = np.random.default_rng(0)
    spheres = CollisionModelBuilder(description, chain).link_spheres
    samples = [_touching(description, spheres, q) for q in rng.uniform(lower, upper, (_TUNING.samples, len(lower)))]
    joined = np.mean(samples, axis=0) >= _TUNING.joined_share

    rest = np.clip(0.0, lower, upper)
    origins = path_frames(chain, rest[None])[0, 1:, :, 3]
    shoulder = int(chain.sliding.argmin())
    length = np.linalg.norm(np.diff(origins[shoulder:], axis=0), axis=1).sum()
    hangs = (
        description.link_frames()[joints[0].parent][2, 2] < -0.5 and origins[shoulder + 1, 2] <= origins[shoulder, 2]
    )
    room = _TUNING.limit_room * np.minimum(upper - lower, 2 * np.pi)

    for bearing, pitch, (out, up) in product(_TUNING.bearings, _TUNING.pitches, _TUNING.places):
        ahead = floats([np.cos(bearing), np.sin(bearing), 0.0])
        upward = floats([0.0, 0.0, 1.0])
        position = length * (out * ahead + (-up if hangs else up) * upward)
        work = length * (_TUNING.work_place[0] * ahead + _TUNING.work_place[1] * upward)
        to_work = -length * (1 - up) / 2 * upward if hangs else work - position
        solutions = _solutions(chain, origins[shoulder] + position, yaw_pitch_rotation(bearing, pitch), rng)
        solutions = np.unique(solutions.round(2), axis=0)
        solutions = solutions[((solutions > lower + room) & (solutions < upper - room)).all(axis=1)]
        costs = [((q - rest) ** 2).sum() + _cost_at_work(chain, q, to_work, length) for q in solutions]
        for q in solutions[np.argsort(costs, kind="stable")]:
            if not (_touching(description, spheres, q) & ~joined).any():
                return floats(q + 0.0)
    raise InputError("found no configuration that holds the hand out clear of the arm; check the joints' limits")


def _cost_at_work(chain: Chain, q: Floats, shift: Floats, length: float) -> float:
    """Return a cost (rad²) that is low if the hand can go straight from `q` by `shift`, with the arm high above it."""
    path, arrived = follow_line(chain, floats(q), floats(shift))
    heights = path_frames(chain, floats(path[-1:]))[0, 1:, 2, 3]
    return float(_TUNING.stuck_cost * (not arrived) - _TUNING.height_weight * (heights.mean() - heights[-1]) / length)


def _solutions(chain: Chain, position: Floats, orientation: Floats, rng: np.random.Generator) -> Floats:
    """Return `(solutions, joints)` that put the hand at a pose, either way up, with each turning joint nearest zero."""
    found = []
    for roll in (0.0, np.pi):
        target = (orientation @ rotation((1, 0, 0), roll))[:3]
        target[:, 3] = position
        seeds = rng.uniform(chain.lower.clip(-np.pi), chain.upper.clip(max=np.pi), (_TUNING.seeds, len(chain.lower)))
        solutions, solved = solve_ik(chain, floats(target), floats(seeds))
        found.append(solutions[solved])
    solutions = np.concatenate(found)
    wrapped = (solutions + np.pi) % (2 * np.pi) - np.pi
    return np.where(~chain.sliding & (wrapped > chain.lower) & (wrapped < chain.upper), wrapped, solutions)


def _touching(description: Description, spheres: dict[str, Floats], q: Floats) -> np.ndarray:
    """Return, for each pair of links that are not neighbours, whether they touch in configuration `q`."""
    from scipy.spatial.distance import cdist  # SciPy is slow to import.

    frames = description.link_frames(0.0, q)
    centres = {name: transform(frames[name], rows[:, :3]) for name, rows in spheres.items()}
    return np.array(
        [
            (cdist(centres[a], centres[b]) - spheres[a][:, 3:4] - spheres[b][:, 3]).min() < _TUNING.clearance
            for a, b in combinations(spheres, 2)
            if abs(description.carriers[a] - description.carriers[b]) > 1
        ],
        bool,
    )
