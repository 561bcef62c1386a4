/**:
  ros__parameters:
    task_robots: [base, scout]
    relay_robots: [relay]
    access_point: base
    planner_host: base
    channel: {model: wifi}
    v_max: 0.22
    command_topic: "{robot}/cmd_vel_in"
    start_enabled: false
    robots:
      base: {address: 192.0.2.1, position: [0.0, 0.0]}
      scout: {address: 192.0.2.2}
      relay: {address: 192.0.2.3}
