# Things that rest on one another, from the bottom up. None is ever moved.
# The first is among the scene's objects and the rest among its obstacles.
string[] names
