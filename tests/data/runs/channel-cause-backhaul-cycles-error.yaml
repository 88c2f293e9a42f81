# Nothing fades or moves, so no cause is `channel`.
seed: 277
duration: 3
epoch: none
users: {count: 6, max_power: none}
backhaul: {rate: 10 Mbit/s, latency: 0}
tasks:
  size: {exponential: 800000.0}
  deadline: 0.3
  period: 0.4
  cycles_error: 0.1
policies: [scheduled]
