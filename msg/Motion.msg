# One trajectory for one controller, from rest to rest.
string ARM=arm
string HAND=hand
string group
# goto, push, retreat, lift or lower for the arm; shape, close or open for the hand.
string kind
trajectory_msgs/JointTrajectory trajectory
# Whether the step's object, or the one that it is carrying, should be in the hand when the motion ends.
bool holding
# For a shape, the seconds of the arm's next motion that are free wherever the fingers are. Waiting for them is safe too.
float64 overlap
