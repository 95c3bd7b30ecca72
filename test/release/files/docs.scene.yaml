version: 1
robot: wam_barrett
surfaces:
- {name: table, center: [0.8, 0.0], size: [0.7, 1.2], height: 0.15, friction: 0.35}
obstacles:
- {name: wall, center: [1.2, 0.0, 0.4], size: [0.02, 1.0, 0.5]}
objects:
- name: can
  shape: {cylinder: {radius: 0.033, height: 0.122}}
  mass: 0.37
  pose: [0.85, 0.0, 0.0]
  sigma: [0.007, 0.007, 0.07]
goal: {retrieve: can}
