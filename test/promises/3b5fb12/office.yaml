# Five robots run errands in an office and send to a base over Wi-Fi. docs/maps.md explains it.
/**:
  ros__parameters:
    version: 1
    task_robots: [base, task_1, task_2, task_3, task_4, task_5]
    relay_robots: [relay_0, relay_1, relay_2, relay_3]
    access_point: base
    robots:
      base:
        position: [4.0, 4.0]  # m
    map: office_map.yaml
    channel:
      model: wifi
    v_max: 1.5  # m/s; simulated task robots drive at half of it
    min_separation: 0.6  # m
    duration: 60.0  # s
