"""The parameters of the perception node."""

from ....world.scene.surfaces import USUAL_FRICTION
from .cameras import CAMERAS
from .declaration import CELL, COMMON, Parameter

PERCEPTION = (
    *COMMON,
    CELL,
    *CAMERAS,
    Parameter("catalogue", "", "A catalogue of known objects, or a scene to take them from."),
    Parameter("surface_friction", USUAL_FRICTION, "Between the objects and the surface.", (0.01, 3)),
    Parameter("unseen", True, "Report the space that the camera has never seen, for the planner to mind."),
    Parameter("max_rate", 2.0, "The most scenes to make a second.", (0.01, 100)),
)
"""The parameters of the node `perception`."""
