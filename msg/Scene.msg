# What is on and around the surfaces, in the base frame or any level one. The stamp is when it was seen.
std_msgs/Header header
Surface[] surfaces
Obstacle[] obstacles
Object[] objects
Stack[] stacks
Unseen[] unseen
# Known objects that are not in view, and their heights. Only these are looked for behind others.
string[] missing_names
float64[] missing_heights
# Objects that lie partly inside a surface or an obstacle, and so may be part of it. They are never moved.
string[] embedded
