# yaml-language-server: $schema=../docs/scenario.schema.json
# One drop in the setting of JTORA (Tran and Pompili, 2019). Its controller is an example:
#     mecsim jtora --plugin examples/jtora.py
name: jtora
duration: 5 s
epoch: 5 s
measure: utility

access_points: {positions: [[0, 0], [400, 0]], capacity: 20 GHz}
users:
  positions: [[40, 30], [-90, 60], [150, -40], [260, 50], [430, -70], [520, 90]]
  max_power: 20 dBm
  device: {cpu: 1 GHz, kappa: 5e-27}
radio: {bandwidth: 20 MHz, reuse: 1, noise_density: -170 dBm/Hz}
tasks: {size: 3440640 bit, cycles_per_bit: 290.6436012, deadline: 5 s}  # 1e9 cycles

policies: [jtora]
