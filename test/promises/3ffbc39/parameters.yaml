/**:
  ros__parameters:
    version: 1
    seed: 3
    duration: 1.0
    channel.model: wifi
    access_point: task_0
    planner_host: task_0
    task_robots:
    - task_0
    - task_1
    - task_2
    relay_robots:
    - relay_0
    v_max: 4.811025299677154
