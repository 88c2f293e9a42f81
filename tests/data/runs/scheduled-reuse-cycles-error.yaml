# Side by side, uploads that land just in time would not survive a 1% error.
duration: 3
replications: 3
epoch: 50 ms
users: {max_power: 23 dBm}
radio: {reuse: 2}
tasks: {arrivals: poisson, rate: 3, cycles_error: 0.01}
policies: [scheduled, scheduled-binary]
