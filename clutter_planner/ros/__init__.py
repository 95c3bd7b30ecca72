"""The ROS 2 nodes and their client. They only convert and forward: the algorithms are in the layers below."""
