"""The command line's flags."""

import argparse
import math
import re
from collections.abc import Sequence
from pathlib import Path

from simulator import __version__
from simulator.quantities.units import TIME

from .shell import command

MOST_JOBS = 1024


def _jobs(text: str) -> int:
    if not re.fullmatch("[0-9]{1,4}", text) or not 1 <= int(text) <= MOST_JOBS:
        raise argparse.ArgumentTypeError(f"give a whole number from 1 to {MOST_JOBS}")
    return int(text)


def _unit(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch("([0-9]{1,9}):([0-9]{1,9})", text)):
        raise argparse.ArgumentTypeError("give POINT:REPLICATION, such as 0:17")
    return int(match[1]), int(match[2])


def _window(text: str) -> tuple[float, float]:
    start, _, end = text.partition(":")
    try:
        window = TIME.parse(start or "0"), TIME.parse(end) if end else math.inf
    except ValueError:
        window = 0.0, 0.0
    if not window[0] < window[1]:
        raise argparse.ArgumentTypeError("give START:END in seconds, such as 30:40")
    return window


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog=command([]).replace("%", "%%"),
        description="Simulate multi-cell mobile edge computing: deadlines, energy and optima.",
        epilog="Exit status: 0 finished; 1 --strict and some task was not on time; 2 bad input; "
        "3 a failed run or audit.",
        allow_abbrev=False,
    )
    _what_to_run(parser)
    _how_to_run(parser)
    _other_jobs(parser)
    arguments = parser.parse_args(argv)
    jobs = (
        arguments.scenario,
        arguments.report,
        arguments.explain,
        arguments.view,
        arguments.schema or None,
    )
    if sum(job is not None for job in jobs) != 1:
        parser.error(
            "give one scenario, such as small_cell; or else --view DIR, --explain DIR, "
            "--report DIR or --schema"
        )
    if arguments.fresh and arguments.extend:
        parser.error("--fresh runs everything again, and --extend only what is new. Give one")
    if arguments.task is not None and not arguments.explain:
        parser.error("--task chooses the task for --explain DIR. Give both")
    if arguments.window and not arguments.view:
        parser.error("--window chooses the time for --view DIR. Give both")
    if arguments.explain and len(arguments.policy or ()) > 1:
        parser.error("--explain follows one task under one policy. Give one --policy")
    return arguments


def _what_to_run(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what to run").add_argument
    add("scenario", nargs="?", metavar="SCENARIO", help="a YAML file, or a name such as small_cell")
    add(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a key, as in tasks.deadline=300ms",
    )
    add("--policy", action="append", metavar="NAME", help="run this policy instead; repeatable")
    add("--seed", metavar="N", help="change the seed")
    add(
        "--plugin",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help="load policies from a Python file",
    )


def _how_to_run(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("how to run it").add_argument
    add("--out", type=Path, metavar="DIR", help="the result folder (default: results/<name>)")
    add(
        "--jobs", type=_jobs, metavar="N", help="worker processes (default: every core, if it pays)"
    )
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    add("--fresh", action="store_true", help="run everything again; earlier results are kept")
    add("--extend", action="store_true", help="add replications, policies or sweep values")
    add("--strict", action="store_true", help="exit with 1 if some task was not on time")
    add("--no-report", action="store_true", help="write the tables, but no report or figures")
    add("--quiet", action="store_true", help="print only warnings and errors")


def _other_jobs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("looking closer").add_argument
    add("--check", action="store_true", help="validate the scenario, print it resolved, and stop")
    add(
        "--only",
        type=_unit,
        metavar="POINT:REPLICATION",
        help="run one replication, with tracebacks, saving nothing; or view or explain one",
    )
    add("--view", type=Path, metavar="DIR", help="write DIR/view.html, to look around in one run")
    add("--window", type=_window, metavar="START:END", help="the seconds of a long run to view")
    add("--explain", type=Path, metavar="DIR", help="tell one task's story from a result folder")
    add("--task", type=int, metavar="N", help="the task to explain (default: a failed or dear one)")
    add(
        "--report", type=Path, metavar="DIR", help="audit a result folder and make its report again"
    )
    add("--schema", action="store_true", help="print the scenario's JSON Schema")
    add("--version", action="version", version=f"mecsim {__version__}")
