"""Moving a robot through its ROS controllers, and standing in for such controllers."""
