# yaml-language-server: $schema=../docs/scenario.schema.json
# The first sample of EdgeCloudSim (Sonmez, Ozgovde and Ersoy, 2018). Its users and its three
# architectures are an example:
#     mecsim edgecloudsim --plugin examples/edgecloudsim.py
name: edgecloudsim
replications: 3
duration: 30 min
epoch: none

access_points: {count: 14, capacity: 4 GHz, cores: 4, sharing: equal}
users: {max_power: 23 dBm}
radio:
  uplink: 200 Mbit/s
  downlink: 200 Mbit/s
  path_loss: {model: table, function: nomads}
backhaul: {rate: 200 Mbit/s, latency: 0 s}
cloud: {capacity: 160 GHz, cores: 16, sharing: equal, wires: per-ap, rate: 15 Mbit/s, latency: 100 ms}

tasks:
  - {name: augmented, arrivals: trace, function: augmented, deadline: none}
  - {name: health, arrivals: trace, function: health, deadline: none}
  - {name: heavy, arrivals: trace, function: heavy, deadline: none}
  - {name: infotainment, arrivals: trace, function: infotainment, deadline: none}

policies:
  - {name: tiers, label: single-tier}
  - {name: tiers, label: two-tier, cloud: true}
  - {name: tiers, label: orchestrated, cloud: true, orchestrator: true}

sweep:
  users.count: [100, 300, 500]
