"""Which space the camera has seen to be empty, and which could hide an object."""
