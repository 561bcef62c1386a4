# The paper's mobility experiment. docs/parameters.md lists every parameter.
/**:
  ros__parameters:
    version: 1
    task_robots: [task_0, task_1, task_2, task_3, task_4, task_5, task_6, task_7]
    relay_robots: [relay_0, relay_1, relay_2, relay_3]
    access_point: task_0
    channel:
      d0: 1000.0  # m
    v_max: 90.0  # m/s
    plan_period: 0.2  # s
    duration: 20.0  # s
