# ros2_control in Gazebo. The launch puts the robot's own joints in place of the WAM's.
/**/controller_manager:
  ros__parameters:
    update_rate: 250
    joint_state_broadcaster: {type: joint_state_broadcaster/JointStateBroadcaster}
    arm_controller: {type: joint_trajectory_controller/JointTrajectoryController}
    hand_controller: {type: joint_trajectory_controller/JointTrajectoryController}

/**/joint_state_broadcaster:
  ros__parameters:
    update_rate: 50

/**/arm_controller:
  ros__parameters:
    joints: [wam_joint_1, wam_joint_2, wam_joint_3, wam_joint_4, wam_joint_5, wam_joint_6, wam_joint_7]
    command_interfaces: [position]
    state_interfaces: [position, velocity]
    action_monitor_rate: 10.0
    constraints: {stopped_velocity_tolerance: 0.0}

/**/hand_controller:
  ros__parameters:
    joints: [bhand_spread_joint, bhand_finger_1_joint, bhand_finger_2_joint, bhand_finger_3_joint]
    command_interfaces: [position]
    state_interfaces: [position, velocity]
    action_monitor_rate: 10.0
    # Fingers end their motion wherever the object stops them.
    constraints: {stopped_velocity_tolerance: 0.0}
