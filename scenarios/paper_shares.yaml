# yaml-language-server: $schema=../docs/scenario.schema.json
# The paper's Figure 3: the largest share that a split task sends to one AP, against deadline.
# See figures/largest_share.pdf in the result folder.
name: paper-shares
replications: 300
duration: 1 s
epoch: 1 s              # one allocation per drop
record: summary
measure: largest-share

users:
  max_power: none       # as in the paper

policies:
  - iterative
  - optimal
  - {name: iterative, label: paper's rule, tolerance: 0.01 mJ}

sweep:
  tasks.deadline: [0.2 s, 0.25 s, 0.3 s, 0.4 s, 0.5 s, 0.6 s, 0.8 s, 1 s]
