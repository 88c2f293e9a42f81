"""The engine alone, driven by orders that a test writes."""

import pandas as pd

from analysis.checks.account import RunAccount
from simulator import load_scenario
from simulator.engine.interface import Decision, Needs, disciplines_of
from simulator.engine.simulation import Simulation
from simulator.study.replication import position_table
from simulator.study.study import limits_of
from simulator.world.drop import Drop
from simulator.world.network import network_at


class Always(Needs):
    always_decides = True


class Bench:
    """`seen` is the observation that awaits orders, or None once the run is over."""

    def __init__(self, scenario, family="controller"):
        point = load_scenario(scenario).points[0]
        drop = Drop(point, 0)
        policy = {"family": family, "network": ""}
        self.account = RunAccount(limits_of(point), policy, position_table(drop), False)
        self.chunks = []
        disciplines = disciplines_of(family, point.settings)
        self.simulation = Simulation(drop, network_at(point), disciplines, Always(), self._keep)
        self.seen = self.simulation.observe()

    def _keep(self, chunk):
        self.account.add(chunk)
        self.chunks.append(chunk)

    def give(self, *orders, refusals=()):
        self.simulation.carry_out(Decision(orders, (), refusals, None))

    def step(self, *orders):
        self.give(*orders)
        self.seen = self.simulation.observe()

    def finish(self):
        """The tables, which have passed the audit."""
        while self.seen:
            self.step()
        faults = self.account.record(self.simulation.ledger.generated, None)["audit"]
        assert not faults, faults
        return {
            name: pd.concat([pd.DataFrame(chunk[name]) for chunk in self.chunks], ignore_index=True)
            for name in self.chunks[0]
        }
