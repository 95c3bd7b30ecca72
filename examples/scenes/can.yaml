# One can on a table, known only to 2 cm: a single push-grasp.
version: 1
robot: wam_barrett
surfaces:
- {name: table, center: [0.8, 0.0], size: [0.7, 1.2], height: 0.15, friction: 0.35}
objects:
- name: can
  shape: {cylinder: {radius: 0.033, height: 0.122}}
  mass: 0.37
  pose: [0.82, 0.05, 0.0]
  sigma: [0.02, 0.02, 0.175]
goal: {retrieve: can}
