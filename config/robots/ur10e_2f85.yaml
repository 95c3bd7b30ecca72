# A UR10e with a Robotiq 2F-85, from ur_description and robotiq_description. The keys are described in docs/robot.md.
version: 1
urdf: ../../urdf/ur_with_coupling.urdf.xacro
xacro_args: {ur_type: ur10e}   # also kinematics_params, for your arm's calibration, and mount_height
attach:
  - urdf: package://robotiq_description/urdf/robotiq_2f_85_gripper.urdf.xacro
    to: tool0
    xyz: [0, 0, 0.011]   # the coupling's thickness
payload: 5.0   # kg: the gripper's rating
arm:
  home: [0.0, -1.9, 1.5, -1.17, -1.57, 0.0]
hand:
  frame: robotiq_85_base_link
  offset: [0, 0, 0.135]
  approach: [0, 0, 1]
  closing: [1, 0, 0]
  joints: [robotiq_85_left_knuckle_joint]
  open: [0.0]
  closed: [0.7929]
  effort: 8   # N m, for 70 to 100 N on each pad. The gripper has 20 to 235 N; the URDF's 50 N m would be twice its most.
  sweep_closure: 0.5
  empty_closure: 0.985   # a gap of 1.4 mm, so that the wall of a cup counts as held
driver:
  arm_controller: scaled_joint_trajectory_controller
  hand_controller: robotiq_gripper_controller
  grip_effort: 80   # N on each pad, which is what hand.effort stands for
