# yaml-language-server: $schema=../docs/scenario.schema.json
# The paper's cell: is every deadline met, and what does splitting a task save?
# Every key is optional, and docs/scenarios.md lists them all.
name: small-cell
seed: 1
replications: 100       # independent drops of the users; every policy meets the same ones
duration: 10 s          # tasks arrive until then
epoch: 0.5 s            # the allocator wakes this often

# The paper gives no area or AP positions. These are ours.
area: {width: 200 m, height: 200 m}

access_points:
  count: 4
  layout: grid          # the centres of the four quarters
  capacity: 25 GHz      # CPU cycles per second, at each AP

users:
  count: 8
  layout: uniform

radio:
  bandwidth: 10 MHz     # one pool for all links
  noise_density: -174 dBm/Hz
  path_loss: {model: log-distance, intercept: 30.6 dB, slope: 36.7 dB, min_distance: 1 m}

tasks:
  arrivals: periodic    # one task per user per epoch
  size: 1.5 Mbit
  cycles_per_bit: 1000
  deadline: 0.5 s       # try 0.3 s: splitting then saves much more

policies:
  - iterative           # the paper's Algorithm 1; tasks may be split
  - optimal             # the certified optimum; tasks may be split
  - binary              # each task whole, to the AP of its largest optimal share
  - best-channel        # each task whole, to its strongest AP
