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

# Where a new object is to stand.
geometry_msgs/Pose2D[<=1] placement
# Where each object that is not in the hand is expected to end.
string[] final_names
geometry_msgs/Pose2D[] final_poses
# How the object sits in the hand, if the plan ends with one there.
Grasp[<=1] grasp
# Marks the best plan found when none reached min_success. It comes with the status NO_PLAN.
bool below_min_success
