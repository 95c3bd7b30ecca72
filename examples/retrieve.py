"""Builds a scene in code, plans, and tries the plan in physics."""

from clutter_planner import Box, Cylinder, Gaussian, Retrieve, Scene, SceneObject, Surface, plan_retrieve, run_trial

seen = Gaussian.from_sigma([0.007, 0.007, 0.07])
scene = Scene(
    surfaces=[Surface("table", center=(0.8, 0.0), size=(0.7, 1.2), height=0.15)],
    objects=[
        SceneObject("can", Cylinder(0.033, 0.122), mass=0.37, pose=(0.9, 0.0, 0.0), belief=seen),
        SceneObject("crate", Box((0.16, 0.26, 0.16)), 0.9, (0.74, 0.0, 0.0), seen, graspable=False),
    ],
    goal=Retrieve("can"),
)
plan = plan_retrieve(scene)
for step in plan.actions:
    print(step.type, step.object)
print(f"predicted {plan.success_probability:.1%}; in physics:", run_trial(scene, plan).cause or "success")
