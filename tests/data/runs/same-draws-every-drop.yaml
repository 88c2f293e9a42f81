# Nothing here is random, so all five drops are one drop.
replications: 5
service: first-come
epoch: none
duration: 2
access_points: {positions: [[50, 50], [150, 50]]}
users: {positions: [[20, 30], [120, 80], [180, 10]], max_power: 23 dBm}
tasks: {period: 0.5 s}
policies: [nearest, least-loaded]
