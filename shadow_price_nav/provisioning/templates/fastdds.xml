<?xml version="1.0" encoding="UTF-8"?>
<!--
  The mesh forwards no multicast, so the computers that this one talks to are listed as peers.
  Two processes find each other if one is among the first maxInitialPeersRange of its computer.
  With a TTL of 0, multicast finds this computer's own processes, and takes no airtime.
-->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>shared_memory</transport_id>
      <type>SHM</type>
    </transport_descriptor>
    <transport_descriptor>
      <transport_id>udp</transport_id>
      <type>UDPv4</type>
      <TTL>0</TTL>
      <maxInitialPeersRange>8</maxInitialPeersRange>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="mesh" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>shared_memory</transport_id>
        <transport_id>udp</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      <builtin>
        <initialPeersList>
          <!-- The port is 7400 + 250 * ROS_DOMAIN_ID. Humble does not fill it in. -->
          <locator><udpv4><address>239.255.0.1</address><port>$multicast_port</port></udpv4></locator>
$fastdds_peers
        </initialPeersList>
      </builtin>
    </rtps>
  </participant>
</profiles>
