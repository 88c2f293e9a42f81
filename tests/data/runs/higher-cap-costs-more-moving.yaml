# The second batch nearly fills the servers. All 12 tasks are on time at every cap.
seed: 1025
access_points: {count: 3, capacity: 10 GHz}
users:
  count: 6
  mobility: {speed: 1.4 m/s}
backhaul: {rate: 1 Gbit/s}
tasks:
  size:
    uniform: [200000.0, 2000000.0]
  deadline: 0.3
policies: [scheduled]
duration: 1.0
sweep:
  users.max_power: [20 dBm, 23 dBm, 40 dBm, none]
