# 4 APs on 4 channels cannot interfere.
duration: 2
seed: 3
epoch: 0.05
users: {max_power: 23 dBm, count: 6}
radio: {reuse: 4, bandwidth: 400 kHz}
tasks: {arrivals: poisson, rate: 1, size: 1000000}
policies: [scheduled]
