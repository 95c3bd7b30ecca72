"""The arguments of each launch. `ros2 launch` imports this module, so it must need none of our dependencies.

An argument that sets a parameter is empty by default. `ros2 launch` does not tell a default from a value that was
given, and only the latter may override a `params_file`.
"""

from collections.abc import Mapping
from difflib import get_close_matches

from ...support.errors import InputError

_CAMERA_POSE_HELP = "The camera's optical frame, as 'x y z roll pitch yaw'."
_COMMON = {
    "namespace": ("", "The namespace of every node."),
    "robot": ("", "A built-in robot or a robot file. By default the scene's, or else wam_barrett."),
    "cell": ("", "A cell file, whose surfaces and obstacles always count."),
    "catalogue": ("", "Known objects for perception. By default the scene's objects; 'none' for none."),
    "speed": ("", "Slows every motion by this factor. By default 1."),
    "dry_run": ("", "true to plan and show, and never move. By default false."),
    "goto_planner": ("", "moveit or builtin, for the arm's free motions. By default MoveIt where it is installed."),
    "moveit_config": ("", "Your own MoveIt configuration: a folder or a package's name."),
    "params_file": ("", "Your parameters. They override every default, and arguments override them."),
    "rviz": ("false", "Start RViz."),
    "view": ("false", "Serve the 3D view for a browser."),
    "view_port": ("", "Its port. By default the first free one from 8080."),
    "view_host": ("", "The address that it listens on. By default this machine's loopback alone."),
}
_REAL = _COMMON | {
    "use_sim_time": ("", "true to take the time from /clock. By default false."),
    "scene": ("", "A scene that gives the defaults for robot, cell and catalogue."),
    "camera_pose": ("", f"{_CAMERA_POSE_HELP} One for each camera, separated by semicolons. By default from TF."),
    "description_topic": ("", "The topic of the robot's URDF, or none. By default robot_description, if published."),
    "points": ("", "The topics of point clouds, separated by commas. By default points, unless depth is given."),
    "depth": ("", "The topics of depth images, separated by commas."),
    "camera_info": ("", "The topic of each depth image's camera_info. By default the one beside it."),
    "camera_link": ("", "For each camera, the link or frame that carries it. camera_pose is then in that frame."),
    "cloud_axes": ("", "optical, body, opengl or base: the axes of the clouds' points. By default optical."),
    "colour": ("", "For each camera, the topic of its colour images."),
    "masks": ("", "For each camera, the topic of your own segmenter's label images."),
    "colour_info": ("", "For each camera, the camera_info of those two. By default the one beside the colours."),
    "detections_3d": ("", "The topic of your own detector's Detection3DArray, which then gives the objects."),
    "joint_states": ("", "The topics of the joint states, separated by commas. By default the robot file's."),
    "arm_controller": ("", "The arm's trajectory controller. By default the robot file's."),
    "hand_controller": ("", "The gripper's controller. By default the robot file's."),
}
_SIMULATED = _COMMON | {
    "use_sim_time": ("", "Take the time from the simulator's /clock. By default true."),
    "scene": ("", "A bundled scene or a scene file. By default shelf."),
    "camera_pose": ("", f"{_CAMERA_POSE_HELP} By default one to suit the scene."),
}
_ROBOT_ONLY = {
    "driver": ("none", "barrett to start the bridge to Barrett's driver; none if the arm has its own controllers."),
    "speed": ("", "Slows every motion by this factor. By default 0.25."),
}
_SIMULATOR_ONLY = {"camera_link": ("", "The link that carries the camera. camera_pose is then in its frame.")}
_GAZEBO_ONLY = {
    "rviz": ("auto", "Start RViz. By default, if there is a screen."),
    "gui": ("auto", "Open Gazebo's window. By default, if there is a screen."),
    "render_engine": ("ogre2", "Or ogre, which asks less of OpenGL but needs an X server, such as xvfb-run's."),
    "trial": ("", "Which world to draw from the scene's beliefs; -1 for the scene as written. By default 0."),
    "world": ("", "An SDF file to run in place of the scene's, such as an edited export."),
}

ARGUMENTS = {
    "planning": _REAL,
    "robot": _REAL | _ROBOT_ONLY,
    "simulator": _SIMULATED | _SIMULATOR_ONLY,
    "gazebo": _SIMULATED | _GAZEBO_ONLY,
}
"""The arguments of each launch, as `ARGUMENTS[launch][name] = (default, description)`."""

_SLIP = 0.85
"""The likeness from which a name is taken for a slip of the pen: one wrong letter in seven."""


def check_spelling(launch: str, configurations: Mapping[str, object]) -> None:
    """Raise InputError if an argument was left empty while one of nearly its name was given, as `dryrun:=true`.

    `ros2 launch` accepts any name. Not every unknown one can be refused, since it may be an including launch file's.
    """
    empty = [name for name in ARGUMENTS[launch] if not configurations.get(name)]
    for name in sorted(configurations.keys() - ARGUMENTS[launch].keys()):
        for meant in get_close_matches(name.lower(), empty, n=1, cutoff=_SLIP):
            raise InputError(f"there is no launch argument '{name}'; did you mean '{meant}'?")
