# yaml-language-server: $schema=../docs/scenario.schema.json
# Four square kilometres: can 100 APs serve the small tasks of 2,000 users, and at what energy?
name: city
duration: 10 s
epoch: 0.1 s
area: {width: 2 km, height: 2 km}

access_points:
  count: 100
  layout: hex
  capacity: 10 GHz

users:
  count: 2000
  max_power: 23 dBm

radio:
  bandwidth: 100 MHz
  path_loss: {model: 3gpp-umi, frequency: 3.5 GHz}

tasks:
  arrivals: poisson
  rate: 1 /s
  size: {uniform: [100 kbit, 200 kbit]}
  deadline: 0.5 s

policies: [optimal]
