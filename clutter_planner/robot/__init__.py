"""A robot from its URDF: kinematics, hand, collision, arm motion and timing."""
