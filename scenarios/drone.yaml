# yaml-language-server: $schema=../docs/scenario.schema.json
# One drone serves a crowd that has gathered away from where it starts. Should it follow them,
# hover, or circle? Its controllers are an example:
#     mecsim drone --plugin examples/drone.py
name: drone
replications: 10
duration: 120 s
epoch: 0.25 s
measure: latency

area: {width: 1000 m, height: 1000 m}
access_points:
  count: 1
  height: 100 m
  flight: {max_speed: 20 m/s, power: rotary-wing, refresh: 0.25 s}
  battery: {capacity: 500 kJ}
users:
  count: 6
  layout: hotspot
  hotspot: {center: [250, 750], radius: 80 m, share: 1}
radio:
  bandwidth: 1 MHz
  path_loss: {model: air-to-ground, frequency: 2 GHz}
tasks: {arrivals: bernoulli, period: 0.5 s, probability: 0.1, size: 2 Mbit, deadline: 5 s}

policies: [follow, hover, circle]
