"""Reading a robot: the robot file, its URDF, and the meshes that they name."""
