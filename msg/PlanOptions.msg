# A field left at zero or empty takes the planner's parameter of the same name.
# Names of actions, such as push_grasp and sweep, or all.
string[] actions
# Poses drawn for each object.
uint32 samples
uint32 seed
# Seconds of planning.
float64 timeout
# No plan less likely than this to succeed is returned.
float64 min_success
# Scales every motion's speed, up to 1.
float64 speed
# Look again after each action, and replan if the rest no longer holds. Each action then ends at home.
bool closed_loop
# Take the best plan found even if it falls short of min_success.
bool accept_risk
# The names of fields that are meant even though they are zero, such as min_success or seed.
string[] given
# Once the target stands at `to`, return what was carried out of its way to where that stood.
bool put_back
