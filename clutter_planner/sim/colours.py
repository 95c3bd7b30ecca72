"""The colours that both simulators give things."""

from ..world.scene.scene import Scene

FIXTURE_COLOUR = (0.76, 0.64, 0.48, 1.0)
TARGET_COLOUR = (0.85, 0.16, 0.14, 1.0)
_COLOURS = [
    (0.35, 0.6, 0.78, 1.0),
    (0.45, 0.7, 0.45, 1.0),
    (0.9, 0.72, 0.3, 1.0),
    (0.6, 0.5, 0.75, 1.0),
    (0.4, 0.7, 0.7, 1.0),
]


def object_colour(scene: Scene, index: int) -> tuple[float, ...]:
    is_target = getattr(scene.goal, "target", None) == scene.objects[index].name
    return TARGET_COLOUR if is_target else _COLOURS[index % len(_COLOURS)]
