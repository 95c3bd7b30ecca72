# A part of the environment that can push on an object's outline, between two points or at one.
string name
float64[2] start
float64[2] end
float64 friction
