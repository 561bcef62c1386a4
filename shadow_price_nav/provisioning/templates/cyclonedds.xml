<?xml version="1.0" encoding="UTF-8"?>
<!--
  The mesh forwards no multicast, so of two computers that talk, one lists the other as a peer.
  With a time to live of 0, multicast finds this computer's own processes, and takes no airtime.
  A computer can run as many processes as MaxAutoParticipantIndex says. Keep it alike on all.
-->
<CycloneDDS xmlns="https://cdds.io/config">
  <Domain Id="any">
    <General>
      <Interfaces><NetworkInterface name="$interface"/></Interfaces>
      <AllowMulticast>spdp</AllowMulticast>
      <MulticastTimeToLive>0</MulticastTimeToLive>
    </General>
    <Discovery>
      <ParticipantIndex>auto</ParticipantIndex>
      <MaxAutoParticipantIndex>50</MaxAutoParticipantIndex>
      <Peers>
$cyclone_peers
      </Peers>
    </Discovery>
  </Domain>
</CycloneDDS>
