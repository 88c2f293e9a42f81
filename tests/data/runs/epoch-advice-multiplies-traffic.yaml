# Class a takes its period from the epoch, so a shorter epoch alone would multiply its traffic.
duration: 3
users: {max_power: 23 dBm}
tasks:
- {name: a, size: 500000}
- {name: b, arrivals: poisson, rate: 0.5, size: 100000}
policies: [scheduled-binary]
epoch: 0.5 s
