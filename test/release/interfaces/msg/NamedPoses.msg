# One pose for each name.
string[] names
geometry_msgs/Pose2D[] poses
# Optional, where objects push each other and may end in several ways: for each way, for each name, x, y and yaw.
float64[] outcomes
