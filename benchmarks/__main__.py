"""Measure every figure, and fail if one has passed its limit.

The limits guard against getting slower or worse. Those on times leave room for a shared machine.
"""

import argparse
import sys

from . import (
    commands,
    controllers,
    engine,
    files,
    growth,
    live,
    networks,
    published,
    release,
    searches,
    solver,
    viewer,
)

GROUPS = {
    "ipopt": solver.against_ipopt,
    "scale": solver.at_scale,
    "engine": engine.against_simpy,
    "load": live.under_load,
    "cliffs": live.cliffs,
    "scheduling": live.scheduling,
    "rivals": networks.rivals,
    "hard-rivals": networks.hard_rivals,
    "reuse-rivals": networks.rivals_under_reuse,
    "first-come": live.first_come,
    "gym": live.gymnasium_step,
    "controller": controllers.whole_tasks,
    "evaluate": controllers.evaluate,
    "sharing": controllers.equal_sharing,
    "searches": searches.against_exhaustive,
    "search-time": searches.over_evaluate,
    "growth": growth.tenfold,
    "queues": growth.slots_of_queues,
    "published": published.everything,
    "hindsight": live.hindsight,
    "files": files.sumo,
    "formats": files.formats,
    "refusals": files.refusals,
    "long": commands.long_runs,
    "routes": commands.wired_city,
    "reuse": commands.reusing_city,
    "viewer": viewer.panning,
    "jobs": commands.two_jobs,
    "start": commands.start_up,
    "bundled": commands.bundled,
}
# These need the history in git, and are run before a release.
ON_REQUEST = {"release": release.same_work, "release-commands": release.commands}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=GROUPS | ON_REQUEST, default=list(GROUPS))
    chosen = parser.parse_args().only
    commands.run("small_cell", "replications=1", flags=("--no-report",))  # compiles, if need be
    print("| Work | Measured | Limit | Within it |\n|---|---|---|---|")
    missed = False
    for group in chosen:
        for row in (GROUPS | ON_REQUEST)[group]():
            print(
                f"| {row.work} | {row.measured} | {row.target} | {'yes' if row.met else 'NO'} |",
                flush=True,
            )
            missed |= not row.met
    return int(missed)


sys.exit(main())
