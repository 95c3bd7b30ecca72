from clutter_planner import load_scene, plan_retrieve, run_trial

scene = load_scene("shelf")  # or a scene file of your own
plan = plan_retrieve(scene)  # raises NoPlanError, with the reason
print(plan.success_probability, run_trial(scene, plan).success)
