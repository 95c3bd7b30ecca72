# An upright object that stands on a surface. Metres, radians and kilograms.
string name
# BOX (x, y, z), CYLINDER (height, radius) or PRISM (height, with its outline in `polygon`).
shape_msgs/SolidPrimitive shape
float64 mass
# Of the shape's origin, in the scene's frame.
geometry_msgs/Pose2D pose
# Row-major, over x, y and theta. All zero for a pose that is certain.
float64[9] covariance
# Equally likely poses as x, y, theta, x, y, theta, ... If there are any, they stand in for the covariance.
float64[] samples
bool graspable true
# False means that it must not be disturbed.
bool movable true
bool indirectly_pushable true
# The surface's name. Needed only where surfaces lie above one another.
string surface
