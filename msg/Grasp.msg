# How an object sits in the hand.
# From above, about the grasp centre, with x out of the palm.
geometry_msgs/Pose2D pose
# How far the hand is tipped forward when the object is upright.
float64 pitch
# The grasp centre's height above the object's lowest point. 0 is the usual one for that pitch.
float64 height
