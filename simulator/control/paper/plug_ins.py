"""A user's function does not declare whether it keeps bits on the devices. Its plans show it."""

from simulator.engine.interface import LOCAL, Controller, Decision, Observation

from .controller import PaperController


class UntilDevicesAreUsed(Controller):
    """Admits tasks by the servers alone, until the first plan that uses a device."""

    def __init__(self, by_servers: PaperController, with_devices: PaperController) -> None:
        self.current = by_servers
        self.with_devices = with_devices

    def decide(self, seen: Observation) -> Decision:
        crowded_until = self.current.crowded_until
        decision = self.current.decide(seen)
        if self.current is self.with_devices or all(o.ap != LOCAL for o in decision.orders):
            return decision
        # This very decision may have turned away tasks that the devices have room for.
        self.current = self.with_devices
        self.current.crowded_until = crowded_until
        return self.current.decide(seen)

    def first_rounds(self) -> dict[str, list[float]]:
        return self.current.first_rounds()
