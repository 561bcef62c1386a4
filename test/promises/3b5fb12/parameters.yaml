/**:
  ros__parameters:
    version: 1
    task_robots:
    - task_0
    - task_1
    - task_2
    relay_robots:
    - relay_0
    v_max: 4.811025299677154
    plan_period: 0.2
    duration: 1.0
    access_point: task_0
    learn_channel: true
    robots.relay_0.signal_offset: -3.0
    channel.model: wifi
    planner_host: task_0
