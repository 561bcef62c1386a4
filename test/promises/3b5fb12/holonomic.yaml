/**:
  ros__parameters:
    task_robots: [base, survey]
    relay_robots: [uav1, uav2]
    channel:
      d0: 2.5
    use_altitude: true        # links are measured in 3-D
    pose_type: pose
    pose_topic: /vrpn_mocap/{robot}/pose
    pose_timeout: 0.3
    command_topic: /{robot}/mavros/setpoint_velocity/cmd_vel
    command_frame: world      # use body if MAVROS's mav_frame is BODY_NED
    stamped: true
    v_max: 0.5
    a_max: 1.0
    min_separation: 1.0       # horizontal, so that no drone flies in another's downwash
    fence: [-3.0, -3.0, 3.0, -3.0, 3.0, 3.0, -3.0, 3.0]
    start_enabled: false
    robots:
      base:
        position: [-3.5, 0.0, 1.0]
