# A fixed box, aligned with the frame's axes.
string name
float64[3] center
float64[3] size
