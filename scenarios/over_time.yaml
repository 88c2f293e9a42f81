# yaml-language-server: $schema=../docs/scenario.schema.json
# Which policy spends least when tasks overlap? The paper's plan each epoch as if nothing else
# would happen; the scheduled ones give each task a turn on the band and on a server.
name: over-time
replications: 10
duration: 3 s
epoch: 50 ms
hindsight: true         # the least energy that any policy could have spent
record: summary

users:
  max_power: 23 dBm

tasks:
  arrivals: poisson

policies: [iterative, optimal, binary, scheduled, scheduled-binary]

sweep:
  # Per user. These fill 12%, 30%, 48%, 72% and 90% of the servers.
  tasks.rate: [1 /s, 2.5 /s, 4 /s, 6 /s, 7.5 /s]
