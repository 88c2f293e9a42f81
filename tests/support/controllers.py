"""A controller that gives every kind of order, at random."""

import numpy as np

from mecsim import Change, Compute, Drop, Move, Send


class Erratic:
    def __init__(self, network, seed):
        self.network, self.random = network, np.random.default_rng(seed)
        self.timed = [0, 0.2, 0.7][self.random.integers(3)]

    def some(self, limit):
        """None, all of it, or a part."""
        return [None, None, limit, limit / 2, limit * self.random.uniform(0.05, 1)][
            self.random.integers(5)
        ]

    def radio(self):
        network = self.network
        power = self.some(network.max_power) if network.max_power < np.inf else 0.01
        return {
            "power": power,
            "bandwidth": None if network.uplink else self.some(network.bandwidth),
        }

    def timing(self):
        random = self.random
        drawn = {
            "seconds": random.uniform(0.005, 0.2) if self.network.slots == "exact" else None,
            "wait": random.uniform(0, 0.1),
            "priority": random.integers(-1, 3),
        }
        return {name: value for name, value in drawn.items() if random.random() < self.timed}

    def send(self, task, state, bits, wired):
        network, random = self.network, self.random
        ap = (
            state.gain[task.user].argmax()
            if random.random() < 0.7
            else random.integers(network.aps)
        )
        server = int(random.integers(network.aps)) if wired and random.random() < 0.4 else None
        cpu = self.some(network.capacity.min() / network.cores)
        if network.cloud_capacity and random.random() < 0.3:
            server, cpu = "cloud", self.some(1e9)
        return Send(task, ap, bits=bits, cpu=cpu, server=server, **self.radio(), **self.timing())

    def place_steps(self, task, state):
        """Most of them. With no backhaul, a task has one edge server."""
        network, random = self.network, self.random
        device = network.device_cpu[task.user]
        for n in random.permutation(len(task.steps)):
            if (step := task.steps[n]).place is None and random.random() < 0.93:
                order = self.send(step, state, None, network.backhaul_rate)
                if not network.backhaul_rate and order.server is None:
                    order.ap = task.number % network.aps
                if device and random.random() < 0.3:
                    order = Compute(step, cpu=self.some(device), **self.timing())
                order.seconds = None
                yield order

    def orders(self, state, wired=False, leaves_some=True):
        network, random = self.network, self.random
        for ap in range(network.aps) if network.max_speed else ():
            if random.random() < 0.3:
                near = np.clip(state.ap_positions[ap, :2] + random.normal(0, 4, 2), 0, 200)
                speed = [None, 0, random.uniform(0, network.max_speed)][random.integers(3)]
                yield Move(ap, *near, speed, [None, random.uniform(0, 9)][random.integers(2)])
        for subtask in state.running:
            if random.random() < 0.15:
                cpu = [None, 0.0, 2e8, 3e8][random.integers(4)]
                yield Change(subtask, cpu=cpu, **self.radio())
        served = [queue for queue in state.queues if random.random() < self.timed / 2]
        served = [] if network.has_graphs else served
        for queue in served:
            device = network.device_cpu[queue.user]
            for _ in range(random.integers(1, 3)):
                bits = random.uniform(0, 1.2) * queue.bits if random.random() < 0.3 else None
                if device and random.random() < 0.4:
                    yield Compute(queue, bits, self.some(device), **self.timing())
                else:
                    yield self.send(queue, state, bits, wired)
        for task in state.waiting:
            if state.queues[task.user] in served:
                continue
            luck, device = random.random(), network.device_cpu[task.user]
            if luck < 0.1 and leaves_some:
                continue
            if task.steps:
                yield from self.place_steps(task, state) if luck < 0.97 else [Drop(task)]
                continue
            if luck < 0.5:
                part = task.unsent * random.uniform(0.05, 0.5)
                yield self.send(task, state, part, wired)
            if luck > 0.95:
                yield Drop(task)
            elif device and random.random() < 0.3:
                yield Compute(task, cpu=self.some(device), **self.timing())
            else:
                yield self.send(task, state, None, wired)
        if state.running and random.random() < 0.05:
            yield Drop(state.running[0].task)

    def decide(self, state):
        state.log(waiting=len(state.waiting))
        return self.orders(state)
