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
# Marks the best plan found when none reached min_success. Without accept_risk it comes with NO_PLAN.
bool below_min_success

# Only in a closed-loop plan: the chance that its first action goes well, which is what min_success applies to.
float64[<=1] first_action_probability
# It only clears the view of where the target may be.
bool reveals
# It is the rest of the plan before it.
bool resumed

# What the plan relies on that is only a guess, in words. Guesses lower success_probability, and never refuse a plan.
string[] guesses
# Only if they lower it: the chance were every guess right, which is then what min_success applies to.
float64[<=1] probability_if_guesses_hold
# In closed loop, it only brings the goal nearer. Run it, look again, and ask for the next plan.
bool partial
