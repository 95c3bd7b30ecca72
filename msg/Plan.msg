string robot
# The objects that it was planned for, and their poses then.
string[] object_names
geometry_msgs/Pose2D[] object_poses
Step[] actions
float64 success_probability
# Seconds.
float64 planning_time

# Who was asked to plan the arm's free motions: builtin or moveit.
string goto_planner
# Why any of them is the built-in planner's all the same.
string[] goto_fallbacks
