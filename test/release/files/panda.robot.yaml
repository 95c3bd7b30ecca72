# A Franka Panda, from the description in PyPI's pybullet package.
version: 1
urdf: package://pybullet_data/franka_panda/panda.urdf
payload: 1.0
arm:
  home: [0.0, -1.0, 0.0, -2.3, 0.0, 2.3, 0.785]
hand:
  frame: panda_grasptarget
  approach: [0, 0, 1]
  closing: [0, 1, 0]
  joints: [panda_finger_joint1]
  open: [0.04]
  closed: [0.0]
  effort: 60
  sweep_closure: 0.5
