# An SO-101 follower arm, from a clone of TheRobotStudio's SO-ARM100. The keys are described in docs/robot.md.
version: 1
urdf: package://SO-ARM100/Simulation/SO101/so101_new_calib.urdf
payload: 0.2   # kg. An assumption, since the maker states none.
arm:
  home: [0.0, -0.6, 0.2, 1.55, 0.0]
hand:
  frame: gripper_frame_link   # on the face of the fixed jaw
  approach: [0, 0, 1]
  closing: [1, 0, 0]
  joints: [gripper]
  open: [0.9]   # rad. Any wider, the jaw is too slanted to pinch with.
  closed: [-0.17]
  effort: 1.0   # N m, for about 12 N at the tips
# The URDF's 10 N m and 10 rad/s are placeholders. The efforts are those of the maker's MuJoCo model.
limits:
  shoulder_pan: {effort: 2.94, velocity: 2.0}
  shoulder_lift: {effort: 2.94, velocity: 2.0}
  elbow_flex: {effort: 2.94, velocity: 2.0}
  wrist_flex: {effort: 2.94, velocity: 2.0}
  wrist_roll: {effort: 2.94, velocity: 2.0}
  gripper: {velocity: 2.0}
driver:   # the names of so101_bringup's follower_split.launch.py
  arm_controller: follower/arm_trajectory_controller
  hand_controller: follower/gripper_controller
  joint_states: [follower/joint_states]
