# A level polygon, or without an outline a rectangle that is aligned with the frame's axes.
string name
float64[2] center
float64[2] size
# Of its top.
float64 height
float64 friction 0.35
# x, y, x, y, ... in the scene's frame, convex or not. If it is given, center and size are only its bounding box.
float64[] outline
float64 thickness 0.02
