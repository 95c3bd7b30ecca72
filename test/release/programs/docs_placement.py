from clutter_planner import load_scene, plan_clearing, plan_place

print(plan_place(load_scene("place")).placement)
print(plan_clearing(load_scene("table"), "can", margin=0.06).moved)
