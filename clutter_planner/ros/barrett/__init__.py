"""The WAM and the BarrettHand behind Barrett's own ROS 2 driver."""
