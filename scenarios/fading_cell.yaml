# yaml-language-server: $schema=../docs/scenario.schema.json
# The allocator knows only the mean channel, and the radio holds the ordered power through
# Rayleigh fades. How much energy does each decibel of margin cost, and what does it buy?
# Try --set radio.power_control=adaptive.
name: fading-cell
replications: 30
duration: 10 s
hindsight: true         # the least energy that any policy could have spent

users:
  max_power: 23 dBm

radio:
  fading: {model: rayleigh, coherence: 50 ms}
  csi: mean

policies: [optimal, binary]

sweep:
  radio.fade_margin: [0 dB, 2 dB, 4 dB, 6 dB, 8 dB, 10 dB]
