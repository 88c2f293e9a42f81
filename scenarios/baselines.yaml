# yaml-language-server: $schema=../docs/scenario.schema.json
# The baselines that reviewers ask for, on one batch of tasks. They choose only places, and send at
# full power. So scheduled-binary, which also chooses the power, spends far less.
name: baselines
replications: 10
duration: 0.5 s
hindsight: true         # the least energy that any policy could have spent

access_points: {count: 3, capacity: [16 GHz, 8 GHz, 5 GHz]}
users:
  device: {cpu: 4 GHz, kappa: 1e-29}

policies:
  [scheduled-binary, exhaustive, annealing, genetic, swarm, best-response, greedy, anywhere, local]

sweep:
  users.count: [2, 4, 6, 7]
