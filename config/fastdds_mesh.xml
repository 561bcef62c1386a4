<?xml version="1.0" encoding="UTF-8"?>
<!--
  A Fast DDS profile for every ROS process on a Wi-Fi mesh. Name this file in
  FASTRTPS_DEFAULT_PROFILES_FILE.

  Each process sends an announcement to every process that it knows, every 3 s. With a multicast
  TTL of 0, it knows only those of its own computer and of ROS_STATIC_PEERS. The transports are
  otherwise the default ones.
-->
<profiles xmlns="http://www.eprosima.com">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>shared_memory</transport_id>
      <type>SHM</type>
    </transport_descriptor>
    <transport_descriptor>
      <transport_id>udp</transport_id>
      <type>UDPv4</type>
      <TTL>0</TTL>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="mesh" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>shared_memory</transport_id>
        <transport_id>udp</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
    </rtps>
  </participant>
</profiles>
