"""Forward and inverse kinematics, and maps of where the hand can be put."""
