# A can on a shelf, behind a box too large to grasp.
version: 1
robot: wam_barrett
surfaces:
- {name: shelf, center: [0.83, 0.0], size: [0.42, 0.96], height: 0.15, friction: 0.35}
obstacles:
- {name: back, center: [1.05, 0.0, 0.36], size: [0.02, 1.0, 0.42]}
- {name: left, center: [0.83, 0.49, 0.36], size: [0.42, 0.02, 0.42]}
- {name: right, center: [0.83, -0.49, 0.36], size: [0.42, 0.02, 0.42]}
- {name: top, center: [0.84, 0.0, 0.58], size: [0.44, 1.0, 0.02]}
objects:
- name: can
  shape: {cylinder: {radius: 0.033, height: 0.122}}
  mass: 0.37
  pose: [0.91, -0.04, 0.0]
  sigma: [0.007, 0.007, 0.07]
- name: box
  shape: {box: {size: [0.16, 0.26, 0.16]}}
  mass: 0.9
  graspable: false
  pose: [0.74, 0.0, 0.05]
  sigma: [0.007, 0.007, 0.07]
- name: bottle
  shape: {cylinder: {radius: 0.038, height: 0.19}}
  mass: 0.5
  pose: [0.93, -0.24, 0.0]
  sigma: [0.007, 0.007, 0.07]
goal: {retrieve: can}
