version: 1
objects:
- name: can
  shape: {cylinder: {radius: 0.033, height: 0.122}}
  mass: 0.37
  graspable: true         # optional, as is movable
  near: [0.9, 0.0, 0.0]   # optional: decides which of several look-alikes gets this name
