"""The parameters of the simulator node."""

from .declaration import CAMERA_POSE_HELP, CELL, COMMON, Parameter

SIMULATOR = (
    *COMMON,
    CELL,
    Parameter("arm_controller", "", "The name of the arm's controller. Empty for that of the robot file."),
    Parameter("hand_controller", "", "The name of the hand's controller. Empty for that of the robot file."),
    Parameter("scene", "shelf", "A bundled scene's name, or the path of a scene file."),
    Parameter("trial", 0, "Which world to draw from the scene's beliefs; -1 for the scene as written.", (-1, 2**31)),
    Parameter("camera_pose", "", f"{CAMERA_POSE_HELP} Empty for one that suits the scene."),
    Parameter("camera_link", "", "The robot's link that carries the camera. camera_pose is then in its frame."),
    Parameter("camera_noise", 1.0, "Scales the depth noise, where 1 is a Kinect's.", (0, 10)),
    Parameter("camera_rate", 2.0, "Clouds a second.", (0.01, 30)),
    Parameter("real_time_factor", 1.0, "Simulated seconds a second, at most.", (0.01, 20)),
)
"""The parameters of the node `simulator`."""
