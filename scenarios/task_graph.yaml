# yaml-language-server: $schema=../docs/scenario.schema.json
# The paper's question, for a graph: what does the whole task at one place cost, against its steps
# in parallel? `fastest` sends the whole graph to the best place. The others place each step.
name: task-graph
replications: 10
duration: 10 s
service: first-come

access_points: {capacity: 10 GHz}
backhaul: {latency: 1 ms}
users:
  device: {cpu: 1 GHz, kappa: 1e-28}
radio: {downlink: 100 Mbit/s}
tasks:
  arrivals: poisson
  rate: 0.1 /s
  deadline: 3 s
  graph:
    steps:
      decode: {cycles: 2e8, input: 1.5 Mbit, output: 2 Mbit}
      faces: {cycles: 1.5e9, output: 20 kbit, after: [decode]}
      objects: {cycles: 2e9, output: 40 kbit, after: [decode]}
      text: {cycles: 1e9, output: 10 kbit, after: [decode]}
      merge: {cycles: 1e8, output: 50 kbit, after: [faces, objects, text]}
      draw: {cycles: 2e7, after: [merge], pinned: true}

policies: [fastest, heft, best-response]
measure: latency

sweep:
  backhaul.rate: [5 Mbit/s, 20 Mbit/s, 100 Mbit/s, 1 Gbit/s]
