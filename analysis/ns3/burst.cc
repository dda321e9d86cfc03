// N nodes send one small frame to a sink at the same instant, every 100 ms, in ns-3 3.37.
// It prints the share that is delivered, and their mean latency in ms. analysis/bursts.py builds
// and runs it.
#include "ns3/core-module.h"
#include "ns3/lr-wpan-module.h"
#include "ns3/mobility-module.h"
#include "ns3/network-module.h"
#include "ns3/propagation-module.h"
#include "ns3/spectrum-module.h"
#include "ns3/wifi-module.h"

#include <iostream>
#include <map>

using namespace ns3;

static const uint32_t PAYLOAD = 20;
static const double OUT_OF_EARSHOT = 200;

static std::string medium = "802.15.4";
static uint32_t senders = 2, bursts = 1000, slot = 0;
static double pathLoss = 60, jitter = 0;
static bool hidden = false, broadcast = false, relay = false;

static std::map<uint32_t, Time> awaited;
static uint32_t sent = 0, delivered = 0;
static Time total;

#ifdef NO_CAPTURE
// This takes the place of the library's error curve, so that every overlap is fatal.
double LrWpanErrorModel::GetChunkSuccessRate(double sinr, uint32_t bits) const
{
    return sinr > 10 || !bits;
}
#endif

// The payload carries the message's number, so that a repeat is counted once.
static Ptr<Packet> NewMessage()
{
    uint32_t words[PAYLOAD / 4] = {sent};
    awaited[sent++] = Simulator::Now();
    return Create<Packet>(reinterpret_cast<uint8_t*>(words), PAYLOAD);
}

static void Arrive(Ptr<const Packet> packet)
{
    uint32_t number;
    packet->CopyData(reinterpret_cast<uint8_t*>(&number), sizeof number);
    auto found = awaited.find(number);
    if (found != awaited.end())
    {
        total += Simulator::Now() - found->second;
        delivered++;
        awaited.erase(found);
    }
}

// The sink is node 0.
static Ptr<PropagationLossModel> Losses(NodeContainer& nodes)
{
    MobilityHelper().Install(nodes);
    auto losses = CreateObject<MatrixPropagationLossModel>();
    losses->SetDefaultLoss(hidden ? OUT_OF_EARSHOT : pathLoss);
    auto sink = nodes.Get(0)->GetObject<MobilityModel>();
    for (uint32_t i = 1; i <= senders; i++)
        losses->SetLoss(sink, nodes.Get(i)->GetObject<MobilityModel>(), pathLoss);
    return losses;
}

static void SendOnWpan(Ptr<LrWpanNetDevice> from, Ptr<LrWpanNetDevice> to, Ptr<Packet> packet)
{
    McpsDataRequestParams request;
    request.m_srcAddrMode = request.m_dstAddrMode = SHORT_ADDR;
    request.m_dstAddr = to->GetMac()->GetShortAddress();
    request.m_txOptions = TX_OPTION_ACK;
    from->GetMac()->McpsDataRequest(request, packet);
}

static void Forward(Ptr<LrWpanNetDevice> from, Ptr<LrWpanNetDevice> to, McpsDataIndicationParams,
                    Ptr<Packet> packet)
{
    SendOnWpan(from, to, packet->Copy());
}

static void ArriveOnWpan(McpsDataIndicationParams, Ptr<Packet> packet)
{
    Arrive(packet);
}

static std::function<void(uint32_t)> BuildWpan(NodeContainer& nodes)
{
    auto channel = CreateObject<SingleModelSpectrumChannel>();
    channel->AddPropagationLossModel(Losses(nodes));
    std::vector<Ptr<LrWpanNetDevice>> devices;
    for (uint32_t i = 0; i <= senders; i++)
    {
        auto device = CreateObject<LrWpanNetDevice>();
        device->SetAddress(Mac16Address::Allocate());
        device->SetChannel(channel);
        nodes.Get(i)->AddDevice(device);
        device->GetPhy()->SetMobility(nodes.Get(i)->GetObject<MobilityModel>());
        devices.push_back(device);
    }
    devices[0]->GetMac()->SetMcpsDataIndicationCallback(MakeCallback(&ArriveOnWpan));
    if (!relay)
        return [devices](uint32_t i) { SendOnWpan(devices[i], devices[0], NewMessage()); };

    // Node 1 only forwards.
    auto forward = MakeBoundCallback(&Forward, devices[1], devices[0]);
    devices[1]->GetMac()->SetMcpsDataIndicationCallback(forward);
    return [devices](uint32_t i) {
        if (i > 1)
            SendOnWpan(devices[i], devices[1], NewMessage());
    };
}

static bool ArriveOnWifi(Ptr<NetDevice>, Ptr<const Packet> packet, uint16_t, const Address&)
{
    Arrive(packet);
    return true;
}

static std::function<void(uint32_t)> BuildWifi(NodeContainer& nodes)
{
    const std::map<std::string, std::pair<WifiStandard, std::string>> standards = {
        {"802.11a", {WIFI_STANDARD_80211a, "OfdmRate54Mbps"}},
        {"802.11b", {WIFI_STANDARD_80211b, "DsssRate11Mbps"}},
        {"802.11g", {WIFI_STANDARD_80211g, "ErpOfdmRate54Mbps"}},
    };
    auto [standard, rate] = standards.at(medium);
    auto channel = CreateObject<YansWifiChannel>();
    channel->SetPropagationLossModel(Losses(nodes));
    channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());

    YansWifiPhyHelper phy;
    phy.SetChannel(channel);
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    WifiHelper wifi;
    wifi.SetStandard(standard);
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "DataMode", StringValue(rate));
    NetDeviceContainer devices = wifi.Install(phy, mac, nodes);
    for (uint32_t i = 0; slot && i <= senders; i++)
        DynamicCast<WifiNetDevice>(devices.Get(i))->GetPhy()->SetSlot(MicroSeconds(slot));

    devices.Get(0)->SetReceiveCallback(MakeCallback(&ArriveOnWifi));
    Address to = broadcast ? devices.Get(0)->GetBroadcast() : devices.Get(0)->GetAddress();
    auto delay = CreateObject<UniformRandomVariable>();
    return [devices, to, delay](uint32_t i) {
        Time after = Seconds(delay->GetValue(0, jitter));
        Simulator::Schedule(after, [=]() { devices.Get(i)->Send(NewMessage(), to, 1); });
    };
}

int main(int argc, char** argv)
{
    CommandLine options;
    options.AddValue("medium", "802.15.4, 802.11a, 802.11b or 802.11g", medium);
    options.AddValue("senders", "How many", senders);
    options.AddValue("bursts", "How many", bursts);
    options.AddValue("path_loss", "In dB", pathLoss);
    options.AddValue("hidden", "The senders cannot hear each other", hidden);
    options.AddValue("relay", "On 802.15.4: the first sender forwards for the others", relay);
    options.AddValue("broadcast", "On 802.11", broadcast);
    options.AddValue("jitter", "On 802.11: the most seconds by which a send is put off", jitter);
    options.AddValue("slot", "On 802.11: in microseconds, or 0 for the default", slot);
    options.Parse(argc, argv);

    NodeContainer nodes(senders + 1);
    auto send = medium == "802.15.4" ? BuildWpan(nodes) : BuildWifi(nodes);
    for (uint32_t burst = 1; burst <= bursts; burst++)
        for (uint32_t i = 1; i <= senders; i++)
            Simulator::Schedule(MilliSeconds(100 * burst), [=]() { send(i); });
    Simulator::Run();
    std::cout << double(delivered) / sent << " " << 1e3 * total.GetSeconds() / delivered << "\n";
}
