# yaml-language-server: $schema=../docs/scenario.schema.json
# Device or edge, as tasks grow? This counts the whole battery: the amplifier, the radio's circuits
# and the handset's own CPU. docs/features.md gives the source of each value.
name: handset
replications: 10
duration: 2 s
epoch: 0.5 s
hindsight: true

users:
  max_power: 23 dBm
  device:
    cpu: 1 GHz
    kappa: 1e-27                # a cycle at 1 GHz costs 1 nJ
    circuit_power: 100 mW       # while the radio sends
    amplifier_efficiency: 0.4

policies: [local, optimal, binary, partial, scheduled, scheduled-binary]

sweep:
  tasks.size: [5 kbit, 10 kbit, 20 kbit, 50 kbit, 150 kbit, 500 kbit, 1.5 Mbit]
