"""Moves a robot through its ROS controllers, and provides such controllers for a robot that has none."""
