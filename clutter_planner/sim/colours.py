"""The colours and the lighting that MuJoCo and Gazebo share. A colour is RGBA, each from 0 to 1."""

from ..world.scene.scene import Scene

FIXTURE_COLOUR = (0.76, 0.64, 0.48, 1.0)
"""Light wood, for surfaces, obstacles and a regrasp's fixture."""
TARGET_COLOUR = (0.85, 0.16, 0.14, 1.0)
"""Red, which no other object has."""
SKY_COLOUR = (0.93, 0.94, 0.96, 1.0)
"""Pale grey, for the background."""
LIGHT_DIRECTION = (0.3, 0.35, -1)
"""The direction in which the one directional light shines, in the base frame."""
_OBJECT_COLOURS = [
    (0.35, 0.6, 0.78, 1.0),
    (0.45, 0.7, 0.45, 1.0),
    (0.9, 0.72, 0.3, 1.0),
    (0.6, 0.5, 0.75, 1.0),
    (0.4, 0.7, 0.7, 1.0),
]
"""The colours that objects other than the target take in turn."""


def object_colour(scene: Scene, index: int) -> tuple[float, ...]:
    """Return the colour of the scene's object at `index`: red if it is the goal's target."""
    is_target = getattr(scene.goal, "target", None) == scene.objects[index].name
    return TARGET_COLOUR if is_target else _OBJECT_COLOURS[index % len(_OBJECT_COLOURS)]
