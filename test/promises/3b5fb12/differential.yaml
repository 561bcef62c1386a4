/**:
  ros__parameters:
    task_robots: [base, scout]
    relay_robots: [relay]
    access_point: base        # the scout's traffic goes to the base station
    channel:
      d0: 3.0                 # m
    drive: differential
    stamped: true             # TwistStamped; leave it out for a base that takes Twist
    command_topic: "{robot}/cmd_vel_in"  # onboard_node passes it on to cmd_vel
    v_max: 0.22               # m/s
    w_max: 1.5                # rad/s
    a_max: 0.5                # m/s^2
    min_separation: 0.5       # m, centre to centre
    fence: [-1.0, -2.5, 6.0, -2.5, 6.0, 2.5, -1.0, 2.5]
    start_enabled: false
    robots:
      base:
        position: [0.0, 0.0]  # a fixed node needs no topic
      scout:
        origin: [5.0, 0.0, 0.0]  # x, y, yaw
      relay:
        origin: [2.5, 1.5, -1.57]
