"""Point clouds: their files, their frames, voxels, and removing the robot from them."""
