"""Compiles or loads the kernels once, before a study starts its workers."""

import logging
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
from loky import cpu_count

from simulator.registry.catalogue import BUILT_IN
from simulator.registry.policies import built_in
from simulator.scenario.loader import read_scenario

from .executors.heap import uncollected
from .executors.processes import start_method, worker_pool
from .replication import run_replication
from .study import Study

if TYPE_CHECKING:
    from simulator.allocation.problem import Problem


@uncollected()
def warm_up(study: Study) -> None:
    """Every allocation is measured against the optimum, so a second core compiles that."""
    from simulator.allocation.kernels.exchange import short_cut
    from simulator.numerics.compiled import is_cached

    allocates = any(policy["family"] == "allocation" for policy in study.policy_list)
    if not allocates or cpu_count() == 1 or is_cached(short_cut):
        _rehearse(study)
        return
    with worker_pool(1, start_method()) as pool:
        pool.submit(_compile_optimum, _cap_may_bind(study))
        import_module("analysis.pages.report")  # while the helper makes the kernel that both need
        _compile_what_needs_no_optimum(study)
        _rehearse(study)


def _cap_may_bind(study: Study) -> bool:
    """The default cap is far above what the paper's batches need, and their first run is short."""
    point = study.scenario.points[0]
    users = point.settings.users
    is_live = not all(each.arrivals == "periodic" for each in point.settings.tasks)
    return bool(users.max_power) and ("max_power" in users.model_fields_set or is_live)


def _any_problem() -> "Problem":
    from simulator.allocation.problem import Problem

    values: Any = np.full((2, 2), 1e-9), 1e6, 1000, 0.5, 1e7, 25e9, 1e-20
    return Problem(*values)


@uncollected()
def _compile_optimum(capped: bool) -> None:
    """A cap that binds calls for the path. Without caps, many studies never do."""
    from simulator.allocation.kernels.dual_problem import dual_bound
    from simulator.allocation.kernels.exchange import short_cut
    from simulator.allocation.kernels.optimum import follow_path
    from simulator.allocation.plan import dual_of

    logging.getLogger("mecsim").setLevel(logging.ERROR)
    dual = dual_of(_any_problem())
    guess = np.zeros(len(dual.capacities))
    dual_bound(dual, guess)
    _, solution = short_cut(dual, guess, 1e-3)
    if capped:
        follow_path(dual, guess, 1e-3, solution)


def _compile_what_needs_no_optimum(study: Study) -> None:
    """The rehearsal would soon ask for the optimum, and leave this core idle until it is there."""
    from simulator.allocation.fixed_split import best_channel
    from simulator.allocation.kernels.optimum import admitted_shares
    from simulator.allocation.plan import dual_of

    settings = study.scenario.points[0].settings
    if _cap_may_bind(study):
        admitted_shares(dual_of(_any_problem()), np.ones(2))
    if {each.name for each in settings.policies} - {"optimal", "partial", "iterative"}:
        best_channel(_any_problem())


def _rehearse(study: Study) -> None:
    """Half a second of the paper's cell, with the study's own policies and kinds of channel."""
    settings = study.scenario.points[0].settings
    names = [each.name for each in settings.policies if built_in(each.name)]
    # The searches all use the same kernels, and this one is quick.
    names = ["greedy" if "tries" in BUILT_IN[name].options else name for name in names]
    if not names:
        return
    radio = settings.radio
    scenario: dict[str, Any] = {
        "duration": 0.5,
        "hindsight": settings.hindsight,
        "service": settings.service,
        "radio": {"fading": radio.fading and "rayleigh", "reuse": radio.reuse and 2},
        "users": {"device": {"cpu": "1 GHz"}},
        "policies": list(dict.fromkeys(names)),
    }
    if "cloud" in names or settings.cloud:
        scenario["cloud"] = {"capacity": "100 GHz", "rate": "1 Gbit/s"}
    if _cap_may_bind(study):
        scenario["users"]["max_power"] = "0.3 mW"
        scenario["epoch"] = 0.25
    elif settings.service == "planned":  # any cap makes `iterative` wait for the optimum's kernel
        scenario["users"]["max_power"] = "none"
    run_replication(Study.of(read_scenario(scenario, {})), (0, 0), lambda *_: None, lambda _: None)
