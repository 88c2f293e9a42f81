# yaml-language-server: $schema=../docs/scenario.schema.json
# Share one band between 19 cells, or reuse it? Which reuse is best as the load grows?
name: reuse
replications: 5
duration: 0.5 s
area: {width: 500 m, height: 350 m}

access_points:
  count: 19
  layout: hex

users:
  max_power: 23 dBm

tasks:
  size: 800 kbit

policies: [optimal]

sweep:
  users.count: [10, 20, 40, 60, 75]
  radio.reuse: [3, 1, 7, none]
