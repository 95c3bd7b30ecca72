# A can among six objects on a table, to be stood at its edge.
version: 1
robot: wam_barrett
surfaces:
- {name: table, center: [0.8, 0.0], size: [0.7, 1.2], height: 0.15, friction: 0.35}
objects:
- {name: can, shape: &can {cylinder: {radius: 0.033, height: 0.122}}, mass: 0.37, pose: [0.9, 0.0, 0.0], sigma: &seen [0.007, 0.007, 0.07]}
- {name: pot, shape: {cylinder: {radius: 0.08, height: 0.13}}, mass: 2.5, pose: [0.73, 0.01, 0.0], sigma: *seen}
- {name: bottle, shape: {cylinder: {radius: 0.038, height: 0.19}}, mass: 0.5, pose: [0.9, 0.16, 0.0], sigma: *seen}
- {name: tea, shape: {box: {size: [0.07, 0.11, 0.125]}}, mass: 0.2, pose: [0.88, -0.18, 0.4], sigma: *seen}
- {name: coffee, shape: {cylinder: {radius: 0.05, height: 0.141}}, mass: 0.4, pose: [0.7, -0.2, 0.0], sigma: *seen}
- {name: soda, shape: *can, mass: 0.37, pose: [1.03, -0.08, 0.0], sigma: *seen}
- name: bookend
  shape:
    prism:
      outline: [[0, 0], [0.14, 0], [0.14, 0.05], [0.05, 0.05], [0.05, 0.14], [0, 0.14]]
      height: 0.1
  mass: 0.6
  pose: [0.92, 0.33, 0.2]
  sigma: *seen
goal: {retrieve: can, to: [0.7, -0.5, 0.0]}
