"""Round solids from their profiles."""

import numpy as np
import trimesh

from clutter_planner import Solid


def lathe(profile):
    mesh = trimesh.creation.revolve(np.array(profile, float), sections=48)
    return Solid(mesh.vertices, mesh.faces)


BOTTLE = lathe([(0, 0), (0.04, 0), (0.04, 0.13), (0.013, 0.19), (0.013, 0.21), (0, 0.21)])
CONE = lathe([(0, 0), (0.16, 0), (0, 0.09)])
FLARED = lathe([(0, 0), (0.035, 0), (0.08, 0.12), (0, 0.12)])
BALL = lathe([(0.037 * np.sin(angle), -0.037 * np.cos(angle)) for angle in np.linspace(0, np.pi, 25)])
