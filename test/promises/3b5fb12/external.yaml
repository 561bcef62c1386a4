/**:
  ros__parameters:
    task_robots: [base, scout]
    relay_robots: [relay]
    channel:
      d0: 8.0
    pose_type: tf             # map -> base_link, on /tf or on each robot's own tf
    drive: external           # goals, and no velocity commands
    target_topic: "{robot}/goal_pose"
    v_max: 0.26               # Nav2's own limit, which the planner only plans by
    min_separation: 0.6
    start_enabled: false
    robots:
      base:
        position: [1.0, 1.0]
