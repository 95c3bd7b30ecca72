# A fixed box, cylinder or mesh.
uint8 BOX=0
uint8 CYLINDER=1
uint8 MESH=2

string name
# The middle of a box or a cylinder, or the origin of a mesh.
float64[3] center
# Along its own axes. A cylinder's are its diameter twice and then its height. A mesh needs none.
float64[3] size
# Roll, pitch and yaw about the frame's axes, as in URDF.
float64[3] rpy
uint8 kind
# A mesh's points in its own frame, as x, y, z, x, y, z, ...
float64[] vertices
# Three indices of those points for each triangle.
uint32[] faces
