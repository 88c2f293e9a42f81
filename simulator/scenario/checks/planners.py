"""The keys that a policy which makes plans cannot honour."""

import math
from collections.abc import Collection, Iterator

from simulator.errors import quote
from simulator.registry.catalogue import BUILT_IN
from simulator.scenario.schema import Settings

Key = tuple[str, ...]


def _keys_for_queues(settings: Settings) -> Iterator[tuple[Key, str]]:
    if settings.slots == "whole":
        yield ("slots",), "whole slots"
    if settings.radio.uplink:
        yield ("radio", "uplink"), "a fixed uplink rate"
    for name, servers in (("access_points", settings.access_points), ("cloud", settings.cloud)):
        if servers and servers.cores > 1:
            yield (name, "cores"), "several cores"
        if servers and servers.sharing == "equal":
            yield (name, "sharing"), "equal sharing"
    if settings.users.device.battery:
        yield ("users", "device", "battery"), "batteries"
    if settings.access_points.flight:
        yield ("access_points", "flight"), "flight"
    if settings.access_points.battery:
        yield ("access_points", "battery"), "batteries"
    if settings.has_graphs:
        yield ("tasks", "graph"), "graphs of steps"
    if settings.stop < math.inf:
        yield ("tasks", "deadline"), "tasks with no deadline"


def has_rules_for_queues(settings: Settings) -> bool:
    return any(_keys_for_queues(settings))


def unhonoured(settings: Settings, name: str, families: Collection[str]) -> tuple[Key, str] | None:
    """Why a policy that is of one of these families cannot run, if it cannot."""
    if "controller" in families or ("placer" in families and settings.service == "first-come"):
        return None
    placers = ", ".join(each for each, policy in BUILT_IN.items() if policy.family == "placer")
    controllers = "heft, best-cut or greedy" if settings.has_graphs else "greedy"
    cure = f"Use a controller, such as {controllers}, or "
    cure += f"'service: first-come' with a placer: {placers}"
    if "placer" in families:
        cure = "Set 'service: first-come'"
    for key, words in _keys_for_queues(settings):
        return key, f"policy {quote(name)} makes plans, which know nothing of {words}. {cure}"
    return None
