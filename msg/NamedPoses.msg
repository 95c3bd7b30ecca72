# One pose for each name.
string[] names
geometry_msgs/Pose2D[] poses
