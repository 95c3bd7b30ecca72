version: 1
object: {outline: [[-0.05, -0.0125], [0.05, -0.0125], [0.05, 0.0125], [-0.05, 0.0125]], mass: 0.202}
grip: {force: 20.0, friction: 0.2, pad_radius: 0.01}
pushers:
- {name: left, from: [-0.05, 0.0125], to: [-0.05, -0.0125], friction: 0.6}
start: [0.0, 0.0, 0.0]
goal: [0.02, 0.0, 0.0]
