/**:
  ros__parameters:
    version: 1
    task_robots:
    - task_0
    - task_1
    - task_2
    relay_robots:
    - relay_0
    channel.d0: 1000.0
    v_max: 90.0
    plan_period: 0.2
    duration: 1.0
    access_point: task_0
