# yaml-language-server: $schema=../docs/scenario.schema.json
# What does speed cost? The scheduler minimises energy plus weight × latency, as the weight grows.
# The two placers have no plan: they send at full power, and queue.
name: delay
replications: 10
duration: 10 s
epoch: none             # decide as each task arrives
service: first-come     # for the placers

users:
  max_power: 23 dBm

tasks:
  arrivals: poisson
  rate: 1 /s
  deadline: 2 s

policies: [scheduled-binary, fastest, nearest]

sweep:
  tasks.delay_weight: [0, 0.01 mJ/s, 0.1 mJ/s, 1 mJ/s, 10 mJ/s, 100 mJ/s, 1 J/s]
