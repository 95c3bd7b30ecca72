# Every parameter of the nodes, at its default. Pass your changes in a file of your own, with params_file:=.

/**/perception:
  ros__parameters:
    # A built-in robot's name, or the path of a robot file.
    robot: "wam_barrett"
    # The latched topic of the robot's URDF; auto for robot_description if it is published; none for the robot file's.
    # Empty is auto in the robot and planning launches, and else none.
    description_topic: ""
    # The frame that scenes are in: the URDF's root if empty, or a frame that coincides with it.
    base_frame: ""
    # The topics of the joint states. Empty for those of the robot file.
    joint_states: [""]
    # A cell file, whose surfaces and obstacles always count.
    cell: ""
    # The topics of point clouds. Empty for 'points', unless depth is set.
    points: ""
    # The topics of depth images.
    depth: ""
    # For each depth image, its camera_info. Empty for the one beside it.
    camera_info: ""
    # For each camera, clouds first, the link or TF frame that carries it. camera_pose is then in that frame.
    camera_link: ""
    # The camera's optical frame in the base frame, as 'x y z roll pitch yaw' or 'x y z qx qy qz qw'. One for each
    # camera. Empty to take it from TF.
    camera_pose: ""
    # The axes of the clouds' points. One of optical, body, opengl, base.
    cloud_axes: "optical"
    # For each camera, the topic of its colour images. A cloud's own need none.
    colour: ""
    # For each camera, the topic of your segmenter's label images.
    masks: ""
    # For each camera, the camera_info of colours and masks that are not aligned with its points. Empty for the one
    # beside the colours.
    colour_info: ""
    # The topic of your own detector's Detection3DArray, which then gives the objects.
    detections_3d: ""
    # A catalogue of known objects, or a scene to take them from.
    catalogue: ""
    # Between the objects and the surface. From 0.01 to 3.
    surface_friction: 0.35
    # Report the space that the camera has never seen, for the planner to mind.
    unseen: true
    # The most scenes to make a second. From 0.01 to 100.
    max_rate: 2.0

/**/uncertainty:
  ros__parameters:
    # A built-in robot's name, or the path of a robot file.
    robot: "wam_barrett"
    # The latched topic of the robot's URDF; auto for robot_description if it is published; none for the robot file's.
    # Empty is auto in the robot and planning launches, and else none.
    description_topic: ""
    # The frame that scenes are in: the URDF's root if empty, or a frame that coincides with it.
    base_frame: ""
    # The topics of the joint states. Empty for those of the robot file.
    joint_states: [""]
    # A cell file, whose surfaces and obstacles always count.
    cell: ""
    # Poses drawn for each object. From 1 to 20000.
    samples: 500
    # Added to every detection, for the camera's calibration (m). From 0 to 0.5.
    position_sigma: 0.003
    # Added likewise (rad). From 0 to 3.2.
    yaw_sigma: 0.02
    # Of the draws. From 0 to 2.14748e+09.
    seed: 0

/**/capture_region_server:
  ros__parameters:
    # A built-in robot's name, or the path of a robot file.
    robot: "wam_barrett"
    # The latched topic of the robot's URDF; auto for robot_description if it is published; none for the robot file's.
    # Empty is auto in the robot and planning launches, and else none.
    description_topic: ""
    # The frame that scenes are in: the URDF's root if empty, or a frame that coincides with it.
    base_frame: ""
    # The topics of the joint states. Empty for those of the robot file.
    joint_states: [""]

/**/rearrangement_planner:
  ros__parameters:
    # A built-in robot's name, or the path of a robot file.
    robot: "wam_barrett"
    # The latched topic of the robot's URDF; auto for robot_description if it is published; none for the robot file's.
    # Empty is auto in the robot and planning launches, and else none.
    description_topic: ""
    # The frame that scenes are in: the URDF's root if empty, or a frame that coincides with it.
    base_frame: ""
    # The topics of the joint states. Empty for those of the robot file.
    joint_states: [""]
    # A cell file, whose surfaces and obstacles always count.
    cell: ""
    # No plan starts from joint states that are older (s). From 0.01 to 60.
    joint_state_timeout: 1.0
    # The actions allowed, by name, or all of them.
    actions: ["all"]
    # Poses drawn for each object. From 1 to 20000.
    samples: 64
    # The same seed and scene give the same plan. From 0 to 2.14748e+09.
    seed: 0
    # Seconds of planning. From 0.001 to 600.
    timeout: 10.0
    # No plan less likely than this to succeed is returned. From 0 to 0.995.
    min_success: 0.8
    # Scales every motion's speed. From 0.01 to 1.
    speed: 1.0
    # Where the fixed cameras are, each x y z (m). Between looks the arm goes only as far as clears their view.
    viewpoints: ""
    # Plans the arm's free motions; auto is MoveIt where it is installed. One of auto, moveit, builtin.
    goto_planner: "auto"
    # Your own MoveIt configuration: a folder or a package's name.
    moveit_config: ""
    # Seconds that MoveIt gets for one try at one motion. From 0.01 to 60.
    moveit_time: 5.0

/**/executor:
  ros__parameters:
    # A built-in robot's name, or the path of a robot file.
    robot: "wam_barrett"
    # The latched topic of the robot's URDF; auto for robot_description if it is published; none for the robot file's.
    # Empty is auto in the robot and planning launches, and else none.
    description_topic: ""
    # The frame that scenes are in: the URDF's root if empty, or a frame that coincides with it.
    base_frame: ""
    # The topics of the joint states. Empty for those of the robot file.
    joint_states: [""]
    # A cell file, whose surfaces and obstacles always count.
    cell: ""
    # The arm's trajectory controller. Empty for that of the robot file.
    arm_controller: ""
    # The namespace of the gripper's action. Empty for that of the robot file.
    hand_controller: ""
    # What the gripper is sent for a full grip. 0 for that of the robot file. From 0 to 1000.
    grip_effort: 0.0
    # How far a joint may stray from its trajectory (rad). From 0.001 to 1.
    tracking_tolerance: 0.1
    # Joint states older than this stop the arm (s). From 0.01 to 60.
    joint_state_timeout: 0.5
    # A controller silent for this long is lost (s). From 0.1 to 60.
    controller_timeout: 3.0
    # How long a goal waits for beliefs, planner and controllers (s). From 0 to 600.
    ready_timeout: 15.0
    # Older beliefs are not acted on (s). 0 allows any age. From 0 to 86400.
    max_beliefs_age: 5.0
    # How far an object may be from where the plan has it (m). From 0.001 to 1.
    scene_tolerance: 0.02
    # Slows every plan by this factor, whoever made it. From 0.01 to 1.
    speed: 1.0
    # A faster motion of the arm is slowed to this (rad/s). From 0.01 to 100.
    max_joint_speed: 100.0
    # Run every retrieve and place goal in closed loop, whatever it asks.
    closed_loop: false
    # New plans that a closed loop may make. From 0 to 100.
    max_replans: 8
    # Plan, show and check everything, and never move.
    dry_run: false

/**/diagnostics:
  ros__parameters:
    # A built-in robot's name, or the path of a robot file.
    robot: "wam_barrett"
    # The latched topic of the robot's URDF; auto for robot_description if it is published; none for the robot file's.
    # Empty is auto in the robot and planning launches, and else none.
    description_topic: ""
    # The frame that scenes are in: the URDF's root if empty, or a frame that coincides with it.
    base_frame: ""
    # The topics of the joint states. Empty for those of the robot file.
    joint_states: [""]
    # A cell file, whose surfaces and obstacles always count.
    cell: ""
    # The arm's trajectory controller. Empty for that of the robot file.
    arm_controller: ""
    # The namespace of the gripper's action. Empty for that of the robot file.
    hand_controller: ""
    # What the gripper is sent for a full grip. 0 for that of the robot file. From 0 to 1000.
    grip_effort: 0.0
    # Joint states older than this stop the arm (s). From 0.01 to 60.
    joint_state_timeout: 0.5
    # A controller silent for this long is lost (s). From 0.1 to 60.
    controller_timeout: 3.0
    # Older beliefs are not acted on (s). 0 allows any age. From 0 to 86400.
    max_beliefs_age: 5.0
    # The topics of point clouds. Empty for 'points', unless depth is set.
    points: ""
    # The topics of depth images.
    depth: ""
    # For each depth image, its camera_info. Empty for the one beside it.
    camera_info: ""
    # For each camera, clouds first, the link or TF frame that carries it. camera_pose is then in that frame.
    camera_link: ""
    # The camera's optical frame in the base frame, as 'x y z roll pitch yaw' or 'x y z qx qy qz qw'. One for each
    # camera. Empty to take it from TF.
    camera_pose: ""
    # The axes of the clouds' points. One of optical, body, opengl, base.
    cloud_axes: "optical"
    # For each camera, the topic of its colour images. A cloud's own need none.
    colour: ""
    # For each camera, the topic of your segmenter's label images.
    masks: ""
    # For each camera, the camera_info of colours and masks that are not aligned with its points. Empty for the one
    # beside the colours.
    colour_info: ""
    # The topic of your own detector's Detection3DArray, which then gives the objects.
    detections_3d: ""

/**/viewer:
  ros__parameters:
    # A built-in robot's name, or the path of a robot file.
    robot: "wam_barrett"
    # The latched topic of the robot's URDF; auto for robot_description if it is published; none for the robot file's.
    # Empty is auto in the robot and planning launches, and else none.
    description_topic: ""
    # The frame that scenes are in: the URDF's root if empty, or a frame that coincides with it.
    base_frame: ""
    # The topics of the joint states. Empty for those of the robot file.
    joint_states: [""]
    # A cell file, whose surfaces and obstacles always count.
    cell: ""
    # The address to listen on. Anyone who can reach it sees the scene.
    view_host: "127.0.0.1"
    # The port, or 0 for the first free one from 8080. From 0 to 65535.
    view_port: 0
    # The topics of point clouds. Empty for 'points', unless depth is set.
    points: ""
    # The topics of depth images.
    depth: ""
    # For each depth image, its camera_info. Empty for the one beside it.
    camera_info: ""
    # For each camera, clouds first, the link or TF frame that carries it. camera_pose is then in that frame.
    camera_link: ""
    # The camera's optical frame in the base frame, as 'x y z roll pitch yaw' or 'x y z qx qy qz qw'. One for each
    # camera. Empty to take it from TF.
    camera_pose: ""
    # The axes of the clouds' points. One of optical, body, opengl, base.
    cloud_axes: "optical"
    # For each camera, the topic of its colour images. A cloud's own need none.
    colour: ""
    # For each camera, the topic of your segmenter's label images.
    masks: ""
    # For each camera, the camera_info of colours and masks that are not aligned with its points. Empty for the one
    # beside the colours.
    colour_info: ""
    # The topic of your own detector's Detection3DArray, which then gives the objects.
    detections_3d: ""

/**/barrett_bridge:
  ros__parameters:
    # A built-in robot's name, or the path of a robot file.
    robot: "wam_barrett"
    # The latched topic of the robot's URDF; auto for robot_description if it is published; none for the robot file's.
    # Empty is auto in the robot and planning launches, and else none.
    description_topic: ""
    # The frame that scenes are in: the URDF's root if empty, or a frame that coincides with it.
    base_frame: ""
    # The topics of the joint states. Empty for those of the robot file.
    joint_states: [""]
    # Positions sent to the driver each second. From 50 to 1000.
    rate: 500.0
    # A faster trajectory is slowed to this (rad/s). From 0.01 to 3.
    max_joint_speed: 0.8
    # Without the driver's joint states for this long, hold (s). From 0.01 to 5.
    state_timeout: 0.25
    # With a joint this far from its command, hold (rad). From 0.001 to 1.
    max_error: 0.15
    # Pass on the joint states, and reject every goal.
    dry_run: false

/**/simulator:
  ros__parameters:
    # A built-in robot's name, or the path of a robot file.
    robot: "wam_barrett"
    # The latched topic of the robot's URDF; auto for robot_description if it is published; none for the robot file's.
    # Empty is auto in the robot and planning launches, and else none.
    description_topic: ""
    # The frame that scenes are in: the URDF's root if empty, or a frame that coincides with it.
    base_frame: ""
    # The topics of the joint states. Empty for those of the robot file.
    joint_states: [""]
    # A cell file, whose surfaces and obstacles always count.
    cell: ""
    # The name of the arm's controller. Empty for that of the robot file.
    arm_controller: ""
    # The name of the hand's controller. Empty for that of the robot file.
    hand_controller: ""
    # A bundled scene's name, or the path of a scene file.
    scene: "shelf"
    # Which world to draw from the scene's beliefs; -1 for the scene as written. From -1 to 2.14748e+09.
    trial: 0
    # The camera's optical frame in the base frame, as 'x y z roll pitch yaw' or 'x y z qx qy qz qw'. Empty for one that
    # suits the scene.
    camera_pose: ""
    # The robot's link that carries the camera. camera_pose is then in its frame.
    camera_link: ""
    # Scales the depth noise, where 1 is a Kinect's. From 0 to 10.
    camera_noise: 1.0
    # Clouds a second. From 0.01 to 30.
    camera_rate: 2.0
    # Simulated seconds a second, at most. From 0.01 to 20.
    real_time_factor: 1.0
