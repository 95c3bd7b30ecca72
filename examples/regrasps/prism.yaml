# A Delrin block moved and turned at once.
version: 1
object: {outline: [[-0.04, -0.019], [0.04, -0.019], [0.04, 0.019], [-0.04, 0.019]], mass: 0.113}
grip: {force: 20.0, friction: 0.2, pad_radius: 0.01}
pushers:
- {name: left, from: [-0.04, 0.019], to: [-0.04, -0.019], friction: 0.6}
- {name: right, from: [0.04, -0.019], to: [0.04, 0.019], friction: 0.6}
- {name: bottom, from: [-0.04, -0.019], to: [0.04, -0.019], friction: 0.6}
start: [0.0, 0.0, 0.0]
goal: [0.015, -0.013, -0.785]
