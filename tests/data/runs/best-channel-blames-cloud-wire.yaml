# best-channel never uses the cloud, so its cause is `cpu`.
duration: 0.5
users: {max_power: 23 dBm}
access_points: {capacity: 100 MHz}
cloud: {latency: 300 ms}
policies: [best-channel, optimal]
