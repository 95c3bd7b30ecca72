# Points at an object, for those who do not know its name. Give one of point, pixel, mask and mask_id.
# A point on or in it, in any frame that is known. An empty frame_id means the base frame.
geometry_msgs/PointStamped[<=1] point
# The column and the row of a pixel that shows it, in the camera's last depth image or organised cloud.
uint32[<=2] pixel
# An image that is not zero on it, aligned with that picture or with the camera's colours.
sensor_msgs/Image[<=1] mask
# Its number in the last label image of the user's own segmenter. 0 for none.
uint32 mask_id
# The topic of that camera's clouds or depth images. Empty for the first camera.
string camera
