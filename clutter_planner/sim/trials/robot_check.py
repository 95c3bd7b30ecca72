"""Finds what is wrong with a robot's description, by deriving everything from it and trying it in physics."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...execution.execute import TRACKING_TOLERANCE, hand_is_empty
from ...robot.collision.clearance import make_checker, obstacles_from
from ...robot.collision.edges import is_free
from ...robot.model import Robot
from ...support.arrays import Floats, floats
from ...support.errors import InputError
from ...world.geometry.shapes import Cylinder
from ...world.geometry.volumes import EMPTY, HEADING_COUNT, HEADING_STEP
from ...world.plan.trajectory import Trajectory
from ...world.scene.scene import Scene
from ...world.scene.surfaces import Surface
from ..mujoco.world import World
from ..truth import nominal_truth

_CELL = 0.025
_MIN_AREA = 0.02
_MIN_APERTURE = 0.02
_CAN = Cylinder(0.02, 0.1)


@dataclass(frozen=True, eq=False)
class RobotReport:
    problems: list[str]
    warnings: list[str]
    facts: dict[str, float]
    cells: Floats
    """A grid of places on the surface."""
    push_angles: Floats
    """For each, the span of headings, in radians, in which the level hand can be put there."""
    from_above: Floats
    """Whether a steep hand can be."""


def check_robot(robot: Robot, height: float) -> RobotReport:
    """For a surface at that height in the base frame. Raises InputError where the hand cannot be derived at all."""
    hand = robot.hand
    reach = float(robot.collision_models.empty_handed(robot.rest_closure).levers[-1, 0]) + 0.1
    cells = np.stack(np.meshgrid(*[np.arange(-reach, reach, _CELL)] * 2), axis=-1)
    poses = np.stack(
        [np.dstack([cells, np.full(cells.shape[:2], turn * HEADING_STEP)]) for turn in range(0, HEADING_COUNT, 2)]
    )
    level = np.any([robot.reach(fist, height).reachable(poses) for fist in hand.fists], axis=0)
    steep = [grasps.preshape(0, 0.0) for grasps in robot.top_hand.grasps(_CAN)]
    above = np.any([np.zeros(poses.shape[:3], bool), *(robot.reach(p, height).reachable(poses) for p in steep)], (0, 1))
    facts = {
        "spheres": sum(map(len, robot.collision_models.link_spheres.values())),
        "self_collision_pairs": len(robot.collision_models.link_pairs(True)),
        "aperture_m": max(preshape.aperture for preshape in hand.grasps),
        "shortest_pushed_m": min(preshape.least_height() for preshape in hand.grasps),
        "push_area_m2": float(level.any(axis=0).sum() * _CELL**2),
        "top_grasp_area_m2": float(above.sum() * _CELL**2),
    }
    problems = [*_static_problems(robot, facts, height), *_problems_in_physics(robot)]
    return RobotReport(problems, list(_warnings(robot, facts)), facts, cells, level.mean(axis=0) * 2 * np.pi, above)


def _static_problems(robot: Robot, facts: dict[str, float], height: float) -> Iterator[str]:
    body = robot.collision_models.empty_handed(robot.rest_closure)
    if not is_free(make_checker(robot.chain, body, obstacles_from(EMPTY)), robot.home):
        yield "arm.home: the arm collides with itself there"
    yield from (
        f"arm.home: '{a}' overlaps '{b}' there, so that pair is never checked"
        for a, b in robot.collision_models.masked_at_home
    )
    if facts["aperture_m"] < _MIN_APERTURE:
        yield f"hand.open: the fingertips are only {facts['aperture_m'] * 1000:.0f} mm apart"
    if robot.hand.grasps[0].fingers.grasp_line < robot.hand.grasps[0].palm:
        yield "hand.approach: the fingers do not reach beyond the palm in that direction"
    if max(facts["push_area_m2"], facts["top_grasp_area_m2"]) < _MIN_AREA:
        yield f"the hand reaches next to nothing of a surface at a height of {height:g} m"


def _warnings(robot: Robot, facts: dict[str, float]) -> Iterator[str]:
    description = robot.description
    urdf = robot.description.urdf
    for joint in (joint for joint in urdf.joints.values() if joint.kind != "fixed"):
        rigid = [
            name for name in urdf.links if [j for j in urdf.joints_above(name) if j.kind != "fixed"][-1:] == [joint]
        ]
        onward = [j.origin[:3, 3] for j in urdf.joints.values() if j.parent in rigid]
        if (
            not any(urdf.links[name].solids for name in rigid)
            and np.linalg.norm([*onward, np.zeros(3)], axis=1).max() > 0.08
        ):
            yield f"link '{joint.child}': has no collision geometry, so nothing keeps it off obstacles"
        if not any(urdf.links[name].mass > 0 for name in rigid):
            yield f"link '{joint.child}': has no mass, so the simulator gives it next to none"
        if not joint.mimic and joint.name not in (*description.arm.joints, *description.hand.joints):
            yield f"joint '{joint.name}': is in neither the arm nor the hand, and is taken to stay at 0"
    for name in description.hand.joints:
        joint = urdf.joints[name]
        if joint.effort > (300 if joint.kind == "prismatic" else 30):
            yield f"joint '{name}': an effort of {joint.effort:g} would crush what it holds; set hand.effort"
    if facts["push_area_m2"] < _MIN_AREA:
        yield "the arm cannot hold its hand level near this surface, so it can only grasp from above"
    if not np.allclose(np.abs(robot.chain.origins[0, 2, 2]), 1, atol=1e-3):
        yield "the first joint is not upright, so reach is not mapped and planning is slower"


def _problems_in_physics(robot: Robot) -> Iterator[str]:
    """Far from any furniture, the arm holds its home while the fingers close and open."""
    description = robot.description
    scene = Scene([Surface("far", (10.0, 10.0), (0.1, 0.1), -1.0)], [])
    try:
        world = World(scene, robot, nominal_truth(scene), 0.0)
    except InputError as error:
        yield str(error)
        return
    joints = description.hand.joints
    for closure, word in ((1.0, "close"), (0.0, "open")):
        ends = floats([world.positions(joints), description.hand_positions(closure)])
        world.follow(joints, Trajectory(floats([0.0, 2.0]), ends, 0 * ends))
        world.wait(0.5)
        if hand_is_empty(robot, world) != bool(closure):
            yield f"hand.joints: the fingers do not {word} in physics; check their efforts, limits and mimics"
    sag = np.abs(world.positions(description.arm.joints) - robot.home)
    if not sag.max() < TRACKING_TOLERANCE:
        name = description.arm.joints[sag.argmax()]
        yield f"joint '{name}': cannot hold the arm at home; check its effort and the links' masses"
