# yaml-language-server: $schema=../docs/scenario.schema.json
# Where should a small neural network be cut between a phone and the edge? As the uplink gets
# faster, the best cut moves toward the input. `nearest` sends it all, and `local` keeps it all.
name: split-inference
replications: 3
duration: 10 s
service: first-come

access_points: {count: 1, capacity: 50 GHz}
users:
  count: 1
  device: {cpu: 2 GHz, kappa: 1e-28}
radio: {uplink: 10 Mbit/s, downlink: 100 Mbit/s}
tasks:
  period: 2 s
  deadline: 2 s
  graph:
    steps:  # each layer makes less data, and the later ones need more cycles
      conv1: {cycles: 4e7, input: 1.2 Mbit, output: 600 kbit}
      conv2: {cycles: 1e8, output: 200 kbit, after: [conv1]}
      conv3: {cycles: 1.6e8, output: 50 kbit, after: [conv2]}
      dense1: {cycles: 2e8, output: 32 kbit, after: [conv3]}
      dense2: {cycles: 4e7, output: 1 kbit, after: [dense1]}

policies: [best-cut, nearest, local]
measure: latency

sweep:
  radio.uplink: [0.2 Mbit/s, 1 Mbit/s, 4 Mbit/s, 15 Mbit/s, 60 Mbit/s]
