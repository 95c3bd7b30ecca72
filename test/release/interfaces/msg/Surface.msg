# A level rectangle, aligned with the frame's axes.
string name
float64[2] center
float64[2] size
# Of its top.
float64 height
float64 friction 0.35
