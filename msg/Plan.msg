string robot
# The objects that it was planned for, and their poses then.
string[] object_names
geometry_msgs/Pose2D[] object_poses
Step[] actions
float64 success_probability
# Seconds.
float64 planning_time
