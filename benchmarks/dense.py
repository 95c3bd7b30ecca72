"""Retrieves a can from the middle of ten others, packed 1 to 20 mm apart, on tables and on shelves."""

from dataclasses import replace

import numpy as np

from clutter_planner import load_scene
from clutter_planner.world.beliefs import Gaussian
from clutter_planner.world.scene import Retrieve, Scene, SceneObject
from clutter_planner.world.shapes import Cylinder

CAN = Cylinder(0.03, 0.12)
BELIEF = Gaussian.from_sigma([0.003, 0.003, 0.03])


def packed_cans(seed: int) -> Scene:
    """Each can goes as near to the target as its own gap to the others allows. Odd seeds are on a shelf."""
    rng, room = np.random.default_rng(seed), load_scene("shelf" if seed % 2 else "can")
    centres = [np.array([0.83 if seed % 2 else 0.78, 0.0]) + rng.uniform(-1, 1, 2) * (0.02, 0.12)]
    while len(centres) < 11:
        apart, angles = 2 * CAN.radius + rng.uniform(0.001, 0.02), rng.uniform(0, 2 * np.pi, 200)
        spots = (np.array(centres)[:, None] + apart * np.stack([np.cos(angles), np.sin(angles)], 1)).reshape(-1, 2)
        spots = spots[np.linalg.norm(spots[:, None] - centres, axis=2).min(axis=1) > apart - 1e-9]
        spots = spots[room.surfaces[0].inset(spots) > CAN.radius + 0.005]
        centres.append(spots[np.linalg.norm(spots - centres[0], axis=1).round(6).argmin()])
    names = ["target", *(f"can_{number}" for number in range(1, 11))]
    cans = [SceneObject(name, CAN, 0.35, (*xy, 0.0), BELIEF) for name, xy in zip(names, centres, strict=True)]
    return replace(room, objects=cans, goal=Retrieve("target"))
