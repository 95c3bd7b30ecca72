"""The robot as trees of spheres, and checks of configurations and paths against obstacles."""
