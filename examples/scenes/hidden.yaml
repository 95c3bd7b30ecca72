# A can that the camera cannot see, behind one of two tall boxes. Run it with --closed-loop --sensor camera.
version: 1
robot: wam_barrett
camera: [0.3, 0.0, 0.5, -2.1, 0.0, -1.571]
surfaces:
- {name: table, center: [0.8, 0.0], size: [0.7, 1.2], height: 0.15, friction: 0.35}
objects:
- {name: can, shape: {cylinder: {radius: 0.033, height: 0.122}}, mass: 0.37, pose: [0.89, 0.12, 0.0]}
- {name: cereal, shape: {box: {size: [0.12, 0.2, 0.26]}}, mass: 0.7, graspable: false, pose: [0.75, 0.1, 0.2]}
- {name: crackers, shape: {box: {size: [0.07, 0.157, 0.207]}}, mass: 0.41, pose: [0.76, -0.27, -0.4]}
goal: {retrieve: can}
