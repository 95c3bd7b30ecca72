# What is on and around the surfaces. The frame is the robot's base; the stamp is when it was seen.
std_msgs/Header header
Surface[] surfaces
Obstacle[] obstacles
Object[] objects
Stack[] stacks
Unseen[] unseen
# Known objects that are not in view, and their heights. Only these are looked for behind others.
string[] missing_names
float64[] missing_heights
