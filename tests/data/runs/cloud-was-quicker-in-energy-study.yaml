# A study of energy, in which every placer only segments to the deadline.
duration: 5
replications: 3
epoch: none
users: {max_power: 23 dBm}
cloud: {rate: 150 Mbit/s}
tasks: {arrivals: poisson, rate: 0.3}
measure: energy
policies: [scheduled, scheduled-binary, nearest, cloud]
