# yaml-language-server: $schema=../docs/scenario.schema.json
# How many deadlines are met under Poisson traffic, and does splitting help? Tasks overlap, and
# bursts are turned away. The allocator's knowledge is exact, so no admitted task is late.
name: busy-cell
replications: 20
duration: 10 s
epoch: 50 ms
hindsight: true         # the least energy that any policy could have spent

users:
  max_power: 23 dBm

tasks:
  - name: video
    arrivals: poisson
    rate: 2 /s          # per user
    size: {uniform: [1 Mbit, 2 Mbit]}
    deadline: 0.5 s
  - name: control
    arrivals: poisson
    rate: 3 /s
    size: 100 kbit
    deadline: {uniform: [80 ms, 150 ms]}

policies: [optimal, binary, best-channel]
