"""Everything that planning derives from a robot's URDF: kinematics, gripper, collision checks, paths and timing."""
