# One action on one object, with the arm motions that lead to it.
string type
string object
Motion[] motions
# Where the object is expected to stand afterwards. Empty if it stays in the hand.
geometry_msgs/Pose2D[<=1] ends_at
# Other objects that it pushes along, on purpose.
string[] also_moves
# An object that is in the hand throughout, while the hand pushes this step's own.
string carrying
# Where it is expected to leave each object that it moves.
NamedPoses leaves
