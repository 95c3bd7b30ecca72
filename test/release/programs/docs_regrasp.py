from clutter_planner import load_regrasp, plan_regrasp

for push in plan_regrasp(load_regrasp("t_shape")).pushes:
    print(push.pusher, push.path[-1])
