# A T on its side, where going straight from the web to the flange would lose the grasp.
# The papers give its length, height and mass. The widths of the web and the flange are assumed.
version: 1
object:
  outline: [[-0.0324, -0.025], [-0.0124, -0.025], [-0.0124, -0.0125], [0.0376, -0.0125], [0.0376, 0.0125],
            [-0.0124, 0.0125], [-0.0124, 0.025], [-0.0324, 0.025]]
  mass: 0.062
grip: {force: 20.0, friction: 0.2, pad_radius: 0.01}
pushers:
- {name: flange_side, from: [-0.0324, 0.025], to: [-0.0324, -0.025], friction: 0.6}
- {name: web_side, from: [0.0376, -0.0125], to: [0.0376, 0.0125], friction: 0.6}
- {name: flange_bottom, from: [-0.0324, -0.025], to: [-0.0124, -0.025], friction: 0.6}
- {name: web_bottom, from: [-0.0124, -0.0125], to: [0.0376, -0.0125], friction: 0.6}
start: [0.0, 0.0, 0.0]
goal: [0.025, 0.0175, 0.0]
