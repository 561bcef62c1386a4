// One saturated Wi-Fi link (ns-3 3.44). Prints the Mbit/s that arrive.
// Usage: link n|ac|ax GHZ MHZ Ideal|MinstrelHt LOSS_DB WARM_UP_S MEASURED_S
#include "ns3/core-module.h"
#include "ns3/mobility-module.h"
#include "ns3/network-module.h"
#include "ns3/propagation-module.h"
#include "ns3/wifi-module.h"
#include <iostream>
using namespace ns3;

static const uint32_t PAYLOAD = 1400, QUEUED = 150;
static NetDeviceContainer radios;
static double warmUp, megabits;

static void Offer() {
  auto queue = DynamicCast<WifiNetDevice>(radios.Get(0))->GetMac()->GetTxopQueue(AC_BE);
  for (uint32_t count = queue->GetNPackets(); count < QUEUED; count++)
    radios.Get(0)->Send(Create<Packet>(PAYLOAD), radios.Get(1)->GetAddress(), 0x88b5);
  Simulator::Schedule(MilliSeconds(1), &Offer);
}

static bool Receive(Ptr<NetDevice>, Ptr<const Packet>, uint16_t, const Address&) {
  megabits += (Simulator::Now().GetSeconds() > warmUp) * PAYLOAD * 8e-6;
  return true;
}

int main(int, char** argv) {
  std::string standard = argv[1], band = argv[2], width = argv[3], control = argv[4];
  warmUp = atof(argv[6]);
  NodeContainer nodes(2);
  MobilityHelper().Install(nodes);
  auto loss = CreateObject<MatrixPropagationLossModel>();
  loss->SetDefaultLoss(atof(argv[5]));
  auto air = CreateObject<YansWifiChannel>();
  air->SetPropagationLossModel(loss);
  air->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
  YansWifiPhyHelper phy;
  phy.SetChannel(air);
  phy.Set("ChannelSettings", StringValue("{0, " + width + (band == "5" ? ", BAND_5GHZ, 0}" : ", BAND_2_4GHZ, 0}")));
  phy.SetPreambleDetectionModel("ns3::ThresholdPreambleDetectionModel", "MinimumRssi", DoubleValue(-94));
  WifiHelper wifi;
  wifi.SetStandard("802.11" + standard);
  wifi.SetRemoteStationManager("ns3::" + control + "WifiManager");
  WifiMacHelper mac;
  mac.SetType("ns3::AdhocWifiMac");
  radios = wifi.Install(phy, mac, nodes);
  radios.Get(1)->SetReceiveCallback(MakeCallback(&Receive));
  Simulator::Schedule(MilliSeconds(1), &Offer);
  Simulator::Stop(Seconds(warmUp + atof(argv[7])));
  Simulator::Run();
  std::cout << megabits / atof(argv[7]) << std::endl;
  std::_Exit(0);
}
