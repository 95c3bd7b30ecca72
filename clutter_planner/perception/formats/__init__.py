"""Readers of what users have recorded: cloud files, images, calibrations and ROS bags."""
