# yaml-language-server: $schema=../docs/scenario.schema.json
# How many deadlines are met when two of four APs fail for a while? Their work in flight is lost,
# and is sent again to the others if time allows. The energy that was wasted still counts.
name: outage
replications: 30
duration: 8 s
epoch: 50 ms
hindsight: true         # the least energy that any policy could have spent

users:
  max_power: 23 dBm

tasks:
  arrivals: poisson
  rate: 2.5 /s

outages:
  - {ap: 0, start: 2 s, end: 6 s}
  - {ap: 3, start: 4 s, end: 5 s}

policies: [optimal, binary, best-channel]
