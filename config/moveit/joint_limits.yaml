joint_limits:
  wam_joint_1: {has_velocity_limits: true, max_velocity: 0.75, has_acceleration_limits: true, max_acceleration: 1.5}
  wam_joint_2: {has_velocity_limits: true, max_velocity: 0.75, has_acceleration_limits: true, max_acceleration: 1.5}
  wam_joint_3: {has_velocity_limits: true, max_velocity: 2.0, has_acceleration_limits: true, max_acceleration: 3.0}
  wam_joint_4: {has_velocity_limits: true, max_velocity: 2.0, has_acceleration_limits: true, max_acceleration: 3.0}
  wam_joint_5: {has_velocity_limits: true, max_velocity: 2.5, has_acceleration_limits: true, max_acceleration: 5.0}
  wam_joint_6: {has_velocity_limits: true, max_velocity: 2.5, has_acceleration_limits: true, max_acceleration: 5.0}
  wam_joint_7: {has_velocity_limits: true, max_velocity: 2.5, has_acceleration_limits: true, max_acceleration: 5.0}
