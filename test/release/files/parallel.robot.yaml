# A 7-joint Barrett WAM with a force-controlled parallel-jaw gripper. The keys are described in docs/robot.md.
version: 1
urdf: ../../../urdf/wam_parallel.urdf.xacro
xacro_args: {grip_force: 60, pad_radius: 0.01}
payload: 1.5
arm:
  joints: [wam_joint_1, wam_joint_2, wam_joint_3, wam_joint_4, wam_joint_5, wam_joint_6, wam_joint_7]
  home: [0.0, -0.7, 0.0, 2.0, 0.0, 0.27, 0.0]
  accelerations: [1.5, 1.5, 3.0, 3.0, 5.0, 5.0, 5.0]
hand:
  frame: gripper_grasp
  approach: [0, 0, 1]
  closing: [0, 1, 0]
  joints: [gripper_left_joint]
  open: [0.0]
  closed: [0.07]
  sweep_closure: 0.75
  pads: {links: [gripper_left_pad, gripper_right_pad], radius: 0.01}
