# yaml-language-server: $schema=../docs/scenario.schema.json
# The paper's Figure 1: how near to the optimum does each start get, and each stopping rule?
# See figures/convergence.pdf in the result folder.
name: paper-convergence
replications: 100
duration: 0.5 s         # one allocation per drop

users:
  max_power: none       # as in the paper

policies:
  - {name: iterative, label: equal, start: equal}     # Prop-1
  - {name: iterative, label: random, start: random}   # Prop-2
  - {name: iterative, label: best, start: best}       # Prop-3
  # The same, stopped by the paper's rule.
  - {name: iterative, label: equal 0.01 mJ, start: equal, tolerance: 0.01 mJ}
  - {name: iterative, label: random 0.01 mJ, start: random, tolerance: 0.01 mJ}
  - {name: iterative, label: best 0.01 mJ, start: best, tolerance: 0.01 mJ}
  - optimal
  - binary

sweep:
  tasks.deadline: [0.5 s, 0.3 s]
