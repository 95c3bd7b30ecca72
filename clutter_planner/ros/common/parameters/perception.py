"""The parameters of the perception node."""

from ....world.scene.surfaces import USUAL_FRICTION
from .declaration import CAMERA_POSE_HELP, COMMON, Parameter

PERCEPTION = (
    *COMMON,
    Parameter("camera_pose", "", f"{CAMERA_POSE_HELP} Empty to take it from TF."),
    Parameter("cloud_axes", "optical", "The axes of the cloud's points.", choices=("optical", "body", "base")),
    Parameter("catalogue", "", "A catalogue of known objects, or a scene to take them from."),
    Parameter("surface_friction", USUAL_FRICTION, "Between the objects and the surface.", (0.01, 3)),
    Parameter("unseen", True, "Report the space that the camera has never seen, for the planner to mind."),
    Parameter("max_rate", 2.0, "The most clouds to process a second.", (0.01, 100)),
)
