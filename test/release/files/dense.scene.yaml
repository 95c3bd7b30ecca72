# A can in the middle of ten others, packed 1 to 20 mm apart on a shelf.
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
- {name: target, shape: &can {cylinder: {radius: 0.03, height: 0.12}}, mass: 0.35, pose: [0.842, 0.074, 0.0], sigma: &seen [0.003, 0.003, 0.03]}
- {name: can_1, shape: *can, mass: 0.35, pose: [0.826, 0.143, 0.0], sigma: *seen}
- {name: can_2, shape: *can, mass: 0.35, pose: [0.907, 0.074, 0.0], sigma: *seen}
- {name: can_3, shape: *can, mass: 0.35, pose: [0.825, 0.012, 0.0], sigma: *seen}
- {name: can_4, shape: *can, mass: 0.35, pose: [0.783, 0.088, 0.0], sigma: *seen}
- {name: can_5, shape: *can, mass: 0.35, pose: [0.902, 0.151, 0.0], sigma: *seen}
- {name: can_6, shape: *can, mass: 0.35, pose: [0.891, 0.009, 0.0], sigma: *seen}
- {name: can_7, shape: *can, mass: 0.35, pose: [0.757, 0.024, 0.0], sigma: *seen}
- {name: can_8, shape: *can, mass: 0.35, pose: [0.764, 0.148, 0.0], sigma: *seen}
- {name: can_9, shape: *can, mass: 0.35, pose: [0.951, 0.029, 0.0], sigma: *seen}
- {name: can_10, shape: *can, mass: 0.35, pose: [0.856, -0.049, 0.0], sigma: *seen}
goal: {retrieve: target}
