# A 7-joint Kinova Gen3 with a Robotiq 2F-85, from kortex_description and robotiq_description.
# The keys are described in docs/robot.md.
version: 1
urdf: package://kortex_description/robots/gen3.xacro
xacro_args: {dof: "7", vision: "true", gripper: robotiq_2f_85, use_internal_bus_gripper_comm: "true"}
payload: 1.1   # kg: the arm's 2 over its full range, less the gripper
arm:
  home: [0.0, -0.35, 3.14, -1.9, 0.0, -0.9, 1.57]
  accelerations: [1.0, 1.0, 1.0, 1.0, 5.0, 5.0, 5.0]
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
  arm_controller: joint_trajectory_controller
  hand_controller: robotiq_gripper_controller
