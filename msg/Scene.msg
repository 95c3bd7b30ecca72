# What is on and around the surfaces. The frame is the robot's base; the stamp is when it was seen.
std_msgs/Header header
Surface[] surfaces
Obstacle[] obstacles
Object[] objects
Stack[] stacks
Unseen[] unseen
