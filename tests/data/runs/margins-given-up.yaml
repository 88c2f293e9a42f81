# Several plans are tried here, and those that lose give up margins that the winner needs.
seed: 102
duration: 0.46
access_points:
  count: 2
  layout: grid
  capacity: [27578305445.206825, 34715103315.4854]
users: {count: 3, layout: uniform, max_power: 23 dBm}
tasks:
- {name: steady, arrivals: poisson, rate: 22.148767559357236, deadline_margin: 0.03,
  delay_weight: 10 mJ/s}
- name: urgent
  arrivals: poisson
  rate: 2
  size: 100 kbit
  cycles_per_bit:
    lognormal: [2000, 1500]
  deadline:
    choice: [0.04, 0.1]
policies:
- {name: scheduled}
epoch: 0.05
service: first-come
radio: {bandwidth: 100000000.0, fade_margin: 5, reuse: 1}
backhaul: {rate: 5000000.0, latency: 0.03}
cloud: {capacity: 10000000000.0, rate: 150000000.0, latency: 0.02}
