string PLANNING=planning
string CHECKING=checking
string MOVING=moving
string phase
# While moving: the step's index and number of steps, its action and object, and the kind of motion.
uint32 step
uint32 steps
string action
string object
string motion
# Of the plan's duration, from 0 to 1.
float64 fraction
# The arm's controller has stopped its clock, as for a pause on the pendant. The goal waits, and can be cancelled.
bool paused
