"""The arguments of each launch. `ros2 launch` imports this module, so it must need none of our dependencies."""

_CAMERA_POSE_HELP = "The camera's optical frame, as 'x y z roll pitch yaw'."
_COMMON = {
    "namespace": ("", "The namespace of every node."),
    "robot": ("", "A built-in robot or a robot file. By default the scene's, or else wam_barrett."),
    "catalogue": ("", "Known objects for perception. By default the scene's objects; 'none' for none."),
    "goto_planner": ("", "moveit or builtin, for the arm's free motions. By default MoveIt where it is installed."),
    "moveit_config": ("", "Your own MoveIt configuration: a folder or a package's name."),
    "params_file": ("", "Parameters that override config/parameters.yaml."),
    "rviz": ("false", "Start RViz."),
}
_REAL = _COMMON | {
    "use_sim_time": ("false", "Take the time from /clock."),
    "scene": ("", "A scene whose robot and objects are the defaults for robot and catalogue."),
    "camera_pose": ("", f"{_CAMERA_POSE_HELP} By default from TF."),
}
_SIMULATED = _COMMON | {
    "use_sim_time": ("true", "Take the time from the simulator's /clock."),
    "scene": ("shelf", "A bundled scene or a scene file."),
    "camera_pose": ("", f"{_CAMERA_POSE_HELP} By default one to suit the scene."),
}
_ROBOT_ONLY = {
    "driver": ("none", "barrett to start the bridge to Barrett's driver; none if the arm has its own controllers."),
    "speed": ("0.25", "Slows every motion by this factor."),
    "dry_run": ("false", "Plan and show, and never move."),
}
_GAZEBO_ONLY = {
    "rviz": ("auto", "Start RViz. By default, if there is a screen."),
    "gui": ("auto", "Open Gazebo's window. By default, if there is a screen."),
    "render_engine": ("ogre2", "Or ogre, which asks less of OpenGL but needs an X server, such as xvfb-run's."),
    "trial": ("0", "Which world to draw from the scene's beliefs; -1 for the scene as written."),
    "world": ("", "An SDF file to run in place of the scene's, such as an edited export."),
}

ARGUMENTS = {
    "planning": _REAL,
    "robot": _REAL | _ROBOT_ONLY,
    "simulator": _SIMULATED,
    "gazebo": _SIMULATED | _GAZEBO_ONLY,
}
"""The arguments of each launch, as `ARGUMENTS[launch][name] = (default, description)`."""
