<?xml version="1.0"?>
<package format="3">
  <name>shadow_price_nav</name>
  <version>0.1.0</version>
  <description>Steers relay robots by shadow prices to keep a team's radio network fast</description>
  <maintainer email="maintainers@example.org">shadow_price_nav maintainers</maintainer>
  <license>Apache-2.0</license>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
