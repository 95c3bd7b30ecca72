planning_plugins: [ompl_interface/OMPLPlanner]
request_adapters:
  - default_planning_request_adapters/ValidateWorkspaceBounds
  - default_planning_request_adapters/CheckStartStateBounds
  - default_planning_request_adapters/CheckStartStateCollision
# There is no adapter for timing, since clutter_planner times every motion itself.
response_adapters:
  - default_planning_response_adapters/ValidateSolution

planner_configs:
  RRTConnect: {type: "geometric::RRTConnect", range: 0.6}

arm:
  default_planner_config: RRTConnect
  planner_configs: [RRTConnect]
  # A path that keeps an object upright would otherwise be planned over hand poses, with jumps between IK solutions.
  enforce_joint_model_state_space: true
  # About 0.1 rad over all joints. Obstacles are padded, and every path is rechecked without gaps.
  longest_valid_segment_fraction: 0.003
