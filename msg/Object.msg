# An object that rests on a surface, or on other objects. Metres, radians and kilograms.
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
# Any other shape, as a closed mesh in its own frame: x, y, z, x, y, z, ... If there is one it counts, and `shape` is
# only the prism of its silhouette.
float64[] vertices
# Three indices of those points for each triangle.
uint32[] faces
# For each of those points, or for none: the standard deviation of where the surface really is.
float64[] doubts
# The height of its lowest point above its surface.
float64 elevation
# The objects that it lies on, leans on or lies in.
string[] rests_on
# Over 1, the mass is a guess, and the true one is within this factor of it.
float64 mass_factor 1.0
# The standard deviation of the centre of mass. With none, it follows from the shape.
float64[<=1] centre_sigma
# The probability that this is one whole, rigid object.
float64 single 1.0
# The standard deviation of a primitive's unseen side.
float64 depth_sigma
# The names that it may have had before it got mixed up with look-alikes.
string[] may_be
