# yaml-language-server: $schema=../docs/scenario.schema.json
# The environment of UAV-DDPG (Wang, Fang, Ding and Xiong, 2021). Its rules are an example:
#     mecsim uav_ddpg --plugin examples/uav_ddpg.py
name: uav-ddpg
replications: 50
duration: 800 s
epoch: 20 s  # one step, with time for a task that stays on its device
measure: total_delay

area: {width: 100 m, height: 100 m}
access_points:
  positions: [[50, 50]]
  height: 100 m
  capacity: 1.2 GHz
  kappa: 1e-27
  flight: {max_speed: 50 m/s, power: uav-power, refresh: 1 s}
  battery: {capacity: 500 kJ}
users:
  function: uav-users
  device: {cpu: 0.2 GHz}
radio:
  bandwidth: 1 MHz
  noise_density: -160 dBm/Hz
  path_loss: {intercept: 50 dB, slope: 20 dB}
tasks: {arrivals: trace, function: uav-tasks, deadline: 20 s}

policies:
  - {name: uav, label: hover}
  - {name: uav, label: chase, rule: chase}
  - {name: uav, label: chase-80, rule: chase, share: 0.8}
  - {name: uav, label: dash, rule: dash}
