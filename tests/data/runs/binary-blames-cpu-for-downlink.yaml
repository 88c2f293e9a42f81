# A result needs 0.6 s on the downlink, and the deadline is 0.5 s.
duration: 2
epoch: 50 ms
seed: 3
users: {max_power: 23 dBm, count: 6}
radio: {bandwidth: 20 MHz, downlink: 1 Mbit/s}
tasks: {arrivals: poisson, rate: 1, size: 1 Mbit, result_size: 600 kbit}
policies: [binary]
