# yaml-language-server: $schema=../docs/scenario.schema.json
# The network of QECO (ImanRHT/QECO), under its three fixed rules. They are an example:
#     mecsim qeco --plugin examples/qeco.py
name: qeco
replications: 20
duration: 10 s
epoch: 0.1 s
slots: whole
measure: latency

access_points: {count: 2, capacity: 42 GHz, sharing: equal}
users:
  max_power: 23 dBm
  device: {cpu: 2.6 GHz, kappa: 1e-28}
radio: {uplink: 14 Mbit/s}
tasks:
  arrivals: bernoulli
  probability: 0.3
  size: {uniform: [1 Mbit, 7 Mbit]}
  cycles_per_bit: {choice: [197, 297, 397]}
  deadline: 1 s

policies:
  - {name: qeco, label: local, edge: false}
  - {name: qeco, label: random}
  - {name: qeco, label: edge, device: false}

sweep:
  users.count: [20, 50]
