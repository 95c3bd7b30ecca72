# A UFactory xArm 6 with its gripper, from the description in PyPI's pybullet package.
version: 1
urdf: package://pybullet_data/xarm/xarm6_with_gripper.urdf
payload: 1.0
arm:
  home: [0.0, -1.0, -0.7, 0.0, 1.0, 0.0]
hand:
  frame: xarm_gripper_base_link
  offset: [0, 0, 0.145]
  approach: [0, 0, 1]
  closing: [0, 1, 0]
  joints: [drive_joint]
  open: [0.0]
  closed: [0.85]
  effort: 4
  sweep_closure: 0.5
