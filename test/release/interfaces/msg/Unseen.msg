# Space on a surface where an object could stand without having been seen.
# x, y, x, y, ... in the scene's frame.
float64[] outline
# Of the tallest object that it could hide.
float64 height
# The object that hides it, if one does.
string behind
# The chance that something stands in it.
float64 occupancy 0.2
# The surface's name. Needed only where surfaces lie above one another.
string surface
