# One box of a regrasp's fixture.
string name
# Of its centre, in the robot's base frame.
geometry_msgs/Pose pose
# Its full lengths along its own axes.
float64[3] size
