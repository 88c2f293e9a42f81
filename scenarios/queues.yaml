# yaml-language-server: $schema=../docs/scenario.schema.json
# Lyapunov's trade-off: as V grows, the power falls toward its least, and the queue grows.
# Its controller is an example:
#     mecsim queues --plugin examples/queues.py
name: queues
replications: 2
duration: 40 s
warmup: 10 s  # while the queues fill
epoch: 20 ms
measure: power
metrics:
  - {name: power, unit: W, better: lower}
  - {name: queue, unit: bit, better: lower}

access_points: {positions: [[0, 0]]}
users:
  positions: [[150, 0], [0, 150]]
  device: {cpu: 1 GHz, kappa: 1e-28}
radio:
  bandwidth: 1 MHz
  fading: {model: rayleigh, coherence: 20 ms}
tasks: {arrivals: bernoulli, probability: 0.5, size: 40 kbit, deadline: none}

policies: [lyapunov-queues]

sweep:
  policies.0.V: [10, 20, 40, 80, 160, 320]
