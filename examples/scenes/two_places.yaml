# A can that is in one of two places, 12 cm apart: one push captures both.
version: 1
robot: wam_barrett
surfaces:
- {name: table, center: [0.8, 0.0], size: [0.7, 1.2], height: 0.15, friction: 0.35}
objects:
- name: can
  shape: {cylinder: {radius: 0.033, height: 0.122}}
  mass: 0.37
  pose: [0.8, 0.0, 0.0]
  samples:
  - [0.800, 0.060, 0.0]
  - [0.806, 0.055, 0.0]
  - [0.795, 0.066, 0.0]
  - [0.810, -0.060, 0.0]
  - [0.803, -0.054, 0.0]
  - [0.815, -0.065, 0.0]
goal: {retrieve: can}
