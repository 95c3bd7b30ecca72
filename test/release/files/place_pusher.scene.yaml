# A table 46 % covered, on which a free pusher makes room for a box.
version: 1
robot: none
surfaces:
- {name: table, center: [0.8, 0.0], size: [0.6, 0.8], height: 0.15}
objects:
- {name: object_0, shape: {box: {size: [0.0783, 0.2314, 0.1]}}, mass: 0.3, pose: [0.74, -0.099, -1.058]}
- {name: object_1, shape: {box: {size: [0.1541, 0.1541, 0.1]}}, mass: 0.3, pose: [0.901, 0.273, 1.821]}
- {name: object_2, shape: {box: {size: [0.1135, 0.3354, 0.1]}}, mass: 0.3, pose: [0.898, -0.3, 1.522]}
- {name: object_3, shape: {cylinder: {radius: 0.0693, height: 0.1}}, mass: 0.3, pose: [0.646, -0.281, 1.169]}
- {name: object_4, shape: {box: {size: [0.1238, 0.1238, 0.1]}}, mass: 0.3, pose: [0.721, 0.154, 0.144]}
- {name: object_5, shape: {box: {size: [0.1008, 0.1008, 0.1]}}, mass: 0.3, pose: [0.918, 0.097, 0.344]}
- {name: object_6, shape: {box: {size: [0.1771, 0.1771, 0.1]}}, mass: 0.3, pose: [0.965, -0.117, -0.068]}
- {name: object_7, shape: {box: {size: [0.1253, 0.1253, 0.1]}}, mass: 0.3, pose: [0.665, 0.289, -1.501]}
- {name: object_8, shape: {box: {size: [0.1123, 0.1123, 0.1]}}, mass: 0.3, pose: [0.588, 0.091, -0.411]}
- {name: object_9, shape: {cylinder: {radius: 0.0623, height: 0.1}}, mass: 0.3, pose: [0.681, -0.004, 2.833]}
- {name: object_10, shape: {box: {size: [0.0774, 0.2288, 0.1]}}, mass: 0.3, pose: [1.048, 0.192, -3.072]}
- {name: object_11, shape: {box: {size: [0.0634, 0.1872, 0.1]}}, mass: 0.3, pose: [0.573, -0.088, -0.12]}
goal:
  place: {name: new, shape: {box: {size: [0.1613, 0.1613, 0.1]}}, mass: 0.3}
