# yaml-language-server: $schema=../docs/scenario.schema.json
# Edge or cloud, as the users grow in number? `nearest` uses only the edge, `cloud` only the cloud,
# and `fastest` chooses for each task. The four applications, their results and the cloud's link
# follow the figures of EdgeCloudSim's first sample.
name: edge_cloud
replications: 5
duration: 60 s
epoch: none
service: first-come

area: {width: 500 m, height: 500 m}
access_points: {count: 14, layout: hex, capacity: 80 GHz}
users: {max_power: 23 dBm}
radio: {bandwidth: 100 MHz, downlink: 200 Mbit/s}
cloud: {capacity: 400 GHz, rate: 15 Mbit/s, latency: 100 ms}

tasks:
  - {name: augmented, arrivals: poisson, rate: 0.06 /s, size: {exponential: 1500 kB}, cycles_per_bit: 167, result_size: 25 kB, deadline: 10 s}
  - {name: health, arrivals: poisson, rate: 0.0067 /s, size: {exponential: 1250 kB}, cycles_per_bit: 40, result_size: 20 kB, deadline: 10 s}
  - {name: heavy, arrivals: poisson, rate: 0.0033 /s, size: {exponential: 2500 kB}, cycles_per_bit: 150, result_size: 250 kB, deadline: 10 s}
  - {name: infotainment, arrivals: poisson, rate: 0.043 /s, size: {exponential: 25 kB}, cycles_per_bit: 3750, result_size: 2000 kB, deadline: 10 s}

policies: [fastest, nearest, cloud]

sweep:
  users.count: [5, 10, 20, 50, 100, 200, 400]
