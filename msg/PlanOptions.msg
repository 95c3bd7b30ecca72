# A field left at zero or empty takes the planner's parameter of the same name.
# From push_grasp, sweep, pick_up and shove.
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
