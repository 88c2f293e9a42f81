# With their margins, two tasks at one AP would have 2 ms to send in.
seed: 126
duration: 1
epoch: 0.1
access_points: {count: 4, capacity: 10 GHz}
users: {count: 6, max_power: none}
radio:
  bandwidth: 5 MHz
  reuse: 1
  fading: {model: rayleigh, coherence: 0.02}
  csi: mean
  fade_margin: 3 dB
tasks: {arrivals: poisson, rate: 1, size: 1000000.0, deadline: 0.3, delay_weight: 1 J/s, deadline_margin: 0.03}
policies: [scheduled, fixed-spectrum]
