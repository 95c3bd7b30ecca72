string pusher
# Poses of the object about the pads' centre, with y for z. The first is where the push before ended.
geometry_msgs/Pose2D[] path
