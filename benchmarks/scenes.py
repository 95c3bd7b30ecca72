"""Seeded scenes for what the shared suites leave out: tight packs, hidden targets, and smaller arms."""

from dataclasses import replace

import numpy as np
import shapely

from clutter_planner import load_robot, load_scene
from clutter_planner.perception.cloud.points import pose_matrix
from clutter_planner.sim.mujoco.depth_camera import DepthCamera
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.truth import nominal_truth
from clutter_planner.world.geometry.shapes import Box, Cylinder
from clutter_planner.world.scene.beliefs import Gaussian
from clutter_planner.world.scene.goals import Retrieve
from clutter_planner.world.scene.objects import SceneObject
from clutter_planner.world.scene.scene import Scene
from clutter_planner.world.scene.surfaces import Surface

CAN = Cylinder(0.03, 0.12)
BELIEF = Gaussian.from_sigma([0.003, 0.003, 0.03])
EVERYDAY = {
    "soda_can": (Cylinder(0.033, 0.122), 0.37),
    "juice_bottle": (Cylinder(0.038, 0.19), 0.5),
    "tea_box": (Box((0.07, 0.11, 0.125)), 0.2),
    "cracker_box": (Box((0.07, 0.157, 0.207)), 0.41),
    "coffee_can": (Cylinder(0.051, 0.139), 0.41),
    "pot": (Cylinder(0.08, 0.13), 0.9),
    "lunch_box": (Box((0.12, 0.17, 0.08)), 0.5),
}
_SCREENS = {
    "cereal": (Box((0.12, 0.2, 0.26)), 0.7),
    "crackers": (Box((0.08, 0.17, 0.24)), 0.45),
    "canister": (Cylinder(0.07, 0.26), 0.9),
}
_SMALL = {
    "spice_jar": (Cylinder(0.022, 0.1), 0.1),
    "pill_box": (Box((0.04, 0.06, 0.09)), 0.08),
    "mug": (Cylinder(0.045, 0.11), 0.35),
    "carton": (Box((0.1, 0.14, 0.18)), 0.5),
}


def packed_cans(seed: int) -> Scene:
    """Each can goes as near to the target as its own gap to the others allows. Odd seeds are on a shelf."""
    rng = np.random.default_rng(seed)
    room = load_scene("shelf" if seed % 2 else "can")
    centres = [np.array([0.83 if seed % 2 else 0.78, 0.0]) + rng.uniform(-1, 1, 2) * (0.02, 0.12)]
    while len(centres) < 11:
        apart = 2 * CAN.radius + rng.uniform(0.001, 0.02)
        angles = rng.uniform(0, 2 * np.pi, 200)
        spots = (np.array(centres)[:, None] + apart * np.stack([np.cos(angles), np.sin(angles)], 1)).reshape(-1, 2)
        spots = spots[np.linalg.norm(spots[:, None] - centres, axis=2).min(axis=1) > apart - 1e-9]
        spots = spots[room.surfaces[0].inset(spots) > CAN.radius + 0.005]
        centres.append(spots[np.linalg.norm(spots - centres[0], axis=1).round(6).argmin()])
    names = ["target", *(f"can_{number}" for number in range(1, 11))]
    cans = [SceneObject(name, CAN, 0.35, (*xy, 0.0), BELIEF) for name, xy in zip(names, centres, strict=True)]
    return replace(room, objects=cans, goal=Retrieve("target"))


def hidden_can(seed: int) -> Scene:
    """A can of which the camera sees not one point, behind one of two tall objects, among two or three others."""
    rng = np.random.default_rng(seed)
    room = load_scene("shelf" if seed % 2 else "can")
    room = replace(room, objects=[], goal=None, camera=(0.3, 0.0, 0.5, -2.1, 0.0, -np.pi / 2))
    while True:
        bearing = rng.uniform(-0.35, 0.35)
        screens = rng.permutation(list(_SCREENS))[:2]
        ray = np.array([np.cos(bearing), np.sin(bearing)])
        depth = rng.uniform(0.43, 0.47)
        shape, mass = _SCREENS[screens[0]]
        behind = depth + shape.width / 2 + 0.033 + rng.uniform(0.02, 0.05)
        objects = [
            SceneObject("can", *EVERYDAY["soda_can"], (*((0.3, 0) + behind * ray), 0.0), BELIEF),
            SceneObject(screens[0], shape, mass, (*((0.3, 0) + depth * ray), bearing + rng.normal(0, 0.1)), BELIEF),
        ]
        others = {screens[1]: _SCREENS[screens[1]]} | {k: EVERYDAY[k] for k in rng.permutation(list(EVERYDAY)[1:5])[:2]}
        area = shapely.box(0.66, -0.42, 1.02, 0.42)
        scene = replace(room, objects=_scattered(objects, others, area, 0.05, rng), goal=Retrieve("can"))
        if _is_hidden(scene):
            return scene


def _is_hidden(scene: Scene) -> bool:
    """Whether the noiseless cloud is the same without the first object."""
    camera = pose_matrix(scene.camera)
    robot = load_robot(scene.robot)
    clouds = []
    for objects in (scene.objects, scene.objects[1:]):
        shown = replace(scene, objects=objects, goal=None)
        clouds.append(DepthCamera(camera, noise=0.0).capture(World(shown, robot, nominal_truth(shown))))
    return np.allclose(*clouds, equal_nan=True)


def small_table(robot: str, seed: int) -> Scene:
    """For a gripper that opens to 8 cm: a jar close behind a tall carton, among three more objects."""
    rng = np.random.default_rng(seed)
    table = Surface("table", (0.55, 0.0), (0.45, 0.9), 0.0)
    x = rng.uniform(0.56, 0.6)
    y = rng.uniform(-0.1, 0.1)
    objects = [
        SceneObject("target", *_SMALL["spice_jar"], (x, y, 0.0), BELIEF),
        SceneObject("carton", *_SMALL["carton"], (x - 0.09, y + rng.normal(0, 0.015), rng.normal(0, 0.05)), BELIEF),
    ]
    others = {f"{kind}_{n}": _SMALL[kind] for n, kind in enumerate(rng.choice(list(_SMALL)[:3], 3), 2)}
    objects = _scattered(objects, others, shapely.box(0.42, y - 0.2, 0.72, y + 0.2), 0.02, rng)
    return Scene([table], objects, Retrieve("target"), robot=robot)


def lab_can(robot: str, height: float, boxed: bool, seed: tuple[int, int]) -> Scene:
    """A drink can anywhere in front of the arm, alone or 1 to 4 cm behind a taller box that may not be grasped."""
    rng = np.random.default_rng(seed)
    table = Surface("table", (0.55, 0.0), (0.7, 1.1), height)
    bearing = rng.uniform(-0.5, 0.5)
    ray = np.array([np.cos(bearing), np.sin(bearing)])
    distance = rng.uniform(0.52, 0.65)
    can, mass = EVERYDAY["soda_can"]
    objects = [SceneObject("can", can, mass, (*distance * ray, 0.0), BELIEF)]
    if boxed:
        box = Box(tuple(rng.uniform((0.09, 0.14, 0.15), (0.12, 0.2, 0.25)).round(3)))
        centre = (distance - can.radius - rng.uniform(0.01, 0.04) - box.size[0] / 2) * ray
        objects.append(SceneObject("box", box, 0.5, (*centre, bearing + rng.normal(0, 0.05)), BELIEF, graspable=False))
    return Scene([table], objects, Retrieve("can"), robot=robot)


def _scattered(objects: list, kinds: dict, area: shapely.Polygon, gap: float, rng: np.random.Generator) -> list:
    for name, (shape, mass) in kinds.items():
        while objects[-1].name != name:
            pose = (*rng.uniform(area.bounds[:2], area.bounds[2:]), rng.uniform(-np.pi, np.pi))
            item = SceneObject(str(name), shape, mass, pose, BELIEF)
            if (
                area.contains(item.footprint())
                and min(item.footprint().distance([o.footprint() for o in objects])) > gap
            ):
                objects = [*objects, item]
    return objects
