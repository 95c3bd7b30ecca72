# A 7-joint Barrett WAM with a BarrettHand. The keys are described in docs/robot.md.
version: 1
urdf: ../../urdf/wam_barrett.urdf.xacro
xacro_args: {grip_torque: 1.5}   # N m; an assumption, since Barrett's figure is unconfirmed
payload: 1.5                     # kg; likewise an assumption
arm:
  joints: [wam_joint_1, wam_joint_2, wam_joint_3, wam_joint_4, wam_joint_5, wam_joint_6, wam_joint_7]
  home: [0.0, -0.7, 0.0, 2.0, 0.0, 0.27, 0.0]
  accelerations: [1.5, 1.5, 3.0, 3.0, 5.0, 5.0, 5.0]
hand:
  frame: bhand_grasp
  approach: [0, 0, 1]
  closing: [0, 1, 0]
  joints: [bhand_spread_joint, bhand_finger_1_joint, bhand_finger_2_joint, bhand_finger_3_joint]
  open: [0.0, 0.0, 0.0, 0.0]
  closed: [0.0, 2.4, 2.4, 2.4]
  sweep_closure: 0.6
