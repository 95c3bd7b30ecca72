version: 1
robot: wam_parallel
start: [0.0, -1.0, 0.0, 2.0, 0.0, 0.5, 0.0]
surfaces:
- {name: table, center: [0.8, 0.0], size: [0.7, 1.2], height: 0.15, friction: 0.4}
- {name: upper, center: [1.0, 0.4], size: [0.3, 0.3], height: 0.55}
obstacles:
- {name: wall, center: [1.2, 0.0, 0.4], size: [0.02, 1.0, 0.5]}
- {name: lid, center: [0.6, -0.4, 0.26], size: [0.1, 0.1, 0.02]}
objects:
- {name: can, shape: {cylinder: {radius: 0.033, height: 0.122}}, mass: 0.37, pose: [0.85, 0.0, 0.0], sigma: [0.007, 0.006, 0.07]}
- name: box
  shape: {box: {size: [0.1, 0.1, 0.1]}}
  mass: 0.5
  pose: [0.6, -0.4, 0.1]
  covariance: [[1.0e-5, 2.0e-6, 0.0], [2.0e-6, 1.0e-5, 0.0], [0.0, 0.0, 1.0e-3]]
  graspable: false
- name: ell
  shape: {prism: {outline: [[0, 0], [0.1, 0], [0.1, 0.04], [0.04, 0.04], [0.04, 0.1], [0, 0.1]], height: 0.08}}
  mass: 0.2
  pose: [0.6, 0.2, 0.5]
  samples: [[0.6, 0.2, 0.5], [0.61, 0.21, 0.4]]
  indirectly_pushable: false
- {name: wedge, shape: {mesh: {file: wedge.obj, scale: 0.001}}, mass: 0.1, pose: [0.95, 0.35, 0.0], movable: false, surface: upper}
stacks: [[box, lid]]
unseen:
- {outline: [[0.9, -0.05], [1.1, -0.08], [1.1, 0.08], [0.9, 0.05]], height: 0.1, behind: can, occupancy: 0.3, surface: table}
missing: {mug: 0.09}
camera: [0.2, 0.0, 0.742, -2.165, 0.0, -1.571]
goal: {retrieve: can, to: [0.7, -0.15, 0.3]}
