# A Franka FR3 with the Franka Hand, from franka_description. The keys are described in docs/robot.md.
version: 1
urdf: package://franka_description/robots/fr3/fr3.urdf.xacro
payload: 2.2   # kg: the arm's 3, less the hand
arm:
  home: [0.0, -0.785, 0.0, -2.1, 0.0, 1.8, 0.785]
hand:
  frame: fr3_hand_tcp
  approach: [0, 0, 1]
  closing: [0, 1, 0]
  joints: [fr3_finger_joint1]
  open: [0.04]
  closed: [0.0]
  effort: 100   # N for both fingers, so 50 N on each pad. The hand keeps up 70 N.
  sweep_closure: 0.5
driver:
  arm_controller: fr3_arm_controller
  hand_controller: franka_gripper
  # The driver's own topics, since joint_states repeats old values under new stamps.
  joint_states: [franka/joint_states, franka_gripper/joint_states]
