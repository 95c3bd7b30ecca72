"""The ROS 2 nodes. They convert and forward; everything that thinks is in the layers below."""
