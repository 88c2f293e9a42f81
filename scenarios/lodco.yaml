# yaml-language-server: $schema=../docs/scenario.schema.json
# The setting of LODCO (Mao, Zhang and Letaief, 2016). Its controller is an example:
#     mecsim lodco --plugin examples/lodco.py
name: lodco
replications: 10
duration: 12 s
epoch: 2 ms
measure: execution_cost
warmup: 2 s  # while the battery fills

access_points: {positions: [[0, 0]], capacity: 1e9 GHz}  # so fast that it takes no time
users:
  positions: [[50, 0]]
  max_power: 1 W
  device:
    cpu: 1.5 GHz
    kappa: 1e-28
    battery:
      capacity: 3.05 mJ
      charge: 0 J
      harvest: {uniform: [0 W, 24 mW]}
      harvest_below: 3 mJ  # LODCO's theta
radio:
  bandwidth: 1 MHz
  noise_density: -160 dBm/Hz
  path_loss: {intercept: 40 dB, slope: 40 dB}  # a mean gain of 1.6e-11
  fading: {model: rayleigh, coherence: 2 ms}
tasks: {arrivals: bernoulli, probability: 0.6, size: 1000 bit, cycles_per_bit: 737.5, deadline: 2 ms}

policies: [lodco]
