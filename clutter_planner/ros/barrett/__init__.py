"""Drives the WAM and the BarrettHand through Barrett's own ROS 2 driver."""
