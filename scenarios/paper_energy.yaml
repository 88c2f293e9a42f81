# yaml-language-server: $schema=../docs/scenario.schema.json
# The paper's Figure 2: which architecture spends least at each deadline, and by how much?
# See figures/median_energy.pdf in the result folder.
name: paper-energy
replications: 200
duration: 1 s
epoch: 1 s              # one allocation per drop
record: summary

users:
  max_power: none       # as in the paper

policies: [iterative, optimal, binary, binary-optimal, best-channel, fixed-spectrum, equal-share, pooled]

sweep:
  tasks.deadline: [0.2 s, 0.25 s, 0.3 s, 0.4 s, 0.5 s, 0.6 s, 0.8 s, 1 s]
