"""The command line. Heavy libraries load only once there is something to run."""

import argparse
import contextlib
import io
import json
import logging
import os
import sys
import traceback
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simulator.errors import (
    PolicyError,
    RunError,
    ScenarioError,
    describe,
    quote,
    require_own_analysis,
    sentence,
)
from simulator.numerics.memory import OUT_OF_MEMORY

from . import flags, shell

if TYPE_CHECKING:
    from simulator.study.store.folder import Folder
    from simulator.study.study import Study

    from .terminal import Terminal

FINISHED = 0
LATE = 1
BAD_INPUT = 2
FAILED = 3
INTERRUPTED = 130
REMAKE = "To have a damaged table made again, delete it and repeat this command"


def main(argv: Sequence[str] | None = None) -> int:
    arguments = flags.parse(argv)
    try:
        require_own_analysis()
    except ImportError as error:
        return _fail(error, FAILED)
    from analysis import console

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=console.ERRORS)
    logging.getLogger("mecsim").setLevel(logging.ERROR if arguments.quiet else logging.NOTSET)
    try:
        return _dispatch(arguments)
    except ScenarioError as error:
        return _fail(error, BAD_INPUT)
    except (RunError, PolicyError) as error:
        return _fail(error, FAILED)
    except KeyboardInterrupt:
        print(
            "\nInterrupted. Finished replications are kept: the same command, without --fresh, "
            "resumes.",
            file=sys.stderr,
        )
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except MemoryError:
        return _fail(OUT_OF_MEMORY, FAILED)
    except ModuleNotFoundError:
        raise  # run.py says how to install
    except Exception as error:
        traceback.print_exc()
        return _fail(
            f"mecsim itself failed; please report this, with the lines above. {describe(error)}",
            FAILED,
        )


def _fail(error: object, status: int) -> int:
    print(f"Error: {sentence(error)}", file=sys.stderr)
    return status


def _dispatch(arguments: argparse.Namespace) -> int:
    if arguments.schema:
        from simulator.scenario.json_schema import scenario_schema

        print(json.dumps(scenario_schema(), indent=1))
        return FINISHED
    if arguments.report:
        return _report_again(arguments.report, arguments.quiet)

    if arguments.explain:
        return _explain(arguments)
    if arguments.view:
        return _view(arguments)

    from simulator.registry.policies import possible_families
    from simulator.scenario.loader import read_scenario, require_honoured
    from simulator.study.plugins import load_plugin

    plugins = [load_plugin(path) for path in arguments.plugin]
    scenario = read_scenario(arguments.scenario, _overrides(arguments))
    for warning in scenario.warnings:
        print(f"Warning: {sentence(warning)}", file=sys.stderr)
    named = {each.name for each in scenario.points[0].settings.named_metrics}
    for name in sorted({name for plugin in plugins for name in plugin.metrics} - named):
        text = f"the metric {quote(name)} is not worked out. To have it, list it under 'metrics'"
        print(f"Warning: {sentence(text)}", file=sys.stderr)
    if arguments.check:
        require_honoured(scenario, possible_families)
        notes = "".join(f"# {note}.\n" for note in (*scenario.notes, scenario.overview()))
        # Escaped, a name survives any encoding, and loads again as it was.
        text = scenario.as_yaml(
            escaped=not (sys.stdout.encoding or "utf-8").lower().startswith("utf")
        )
        print("" if arguments.quiet else notes + text, end="")
        return FINISHED

    from simulator.study.study import Study

    study = Study.of(scenario, plugins)
    return _run_one(study, arguments.only) if arguments.only else _run(study, arguments)


def _overrides(arguments: argparse.Namespace) -> dict[str, Any]:
    from simulator.scenario.syntax.document import parse_yaml

    overrides: dict[str, Any] = {"policies": arguments.policy} if arguments.policy else {}
    for setting in arguments.set:
        key, equals, value = setting.partition("=")
        if not equals:
            raise ScenarioError(
                f"--set {quote(setting)}: write KEY=VALUE, as in tasks.deadline=300ms"
            )
        overrides[key.strip()] = parse_yaml(value, f"--set {key}").data
    return overrides | ({} if arguments.seed is None else {"seed": arguments.seed})


def _run(study: "Study", arguments: argparse.Namespace) -> int:
    from simulator.study.runner import Listener, ReplicationsFailed, run_study

    from .terminal import Terminal

    terminal = Terminal(arguments.quiet)
    for note in study.scenario.notes:
        terminal.say(f"{note}.", "dim")
    try:
        with contextlib.closing(terminal.progress):
            return run_study(
                study,
                arguments.out,
                arguments.jobs,
                arguments.scheduler,
                Listener(terminal.say, terminal.progress.show),
                partial(_conclude, terminal, arguments),
                arguments.fresh,
                arguments.extend,
            )
    except ReplicationsFailed as error:
        for (point, replication), why in error.failures[:3]:
            print(f"Replication {replication} of point {point}: {why}", file=sys.stderr)
            print(
                f"  Reproduce it with: {_command(arguments)} --only {point}:{replication}",
                file=sys.stderr,
            )
        raise


def _conclude(terminal: "Terminal", arguments: argparse.Namespace, folder: "Folder") -> int:
    """Print the summary, and make the report. Work stored by an earlier command is audited anew."""
    from loky import cpu_count

    from analysis.checks.recheck import recheck
    from analysis.store.tables import ResultError, load_summary
    from analysis.store.verdict import stored_audit
    from simulator.study.executors.processes import quick_map

    path = folder.path
    try:
        if folder.reused:
            audit, results = recheck(path)
        else:
            results = load_summary(path)
            audit = stored_audit(results.meta)
    except ResultError as error:
        raise RunError(f"{error}. {REMAKE}") from None
    terminal.summary(results)
    if not arguments.no_report and not (audit.passed and (path / "report.html").exists()):
        from analysis.pages.report import render

        render(results, audit, path, partial(quick_map, arguments.jobs or cpu_count()))
    if not audit.passed:
        cure = f". {REMAKE}" if folder.reused else ""
        raise RunError(f"{audit} Do not rely on the tables in {path}{cure}")
    report = "" if arguments.no_report else f"; open {path / 'report.html'}"
    terminal.say(f"{audit} Results are in {path}{report}")
    late = (results.summary["compliance"] < 1).any()
    return LATE if arguments.strict and late else FINISHED


def _command(arguments: argparse.Namespace) -> str:
    """This command, with only the flags that shape the results."""
    words = [arguments.scenario]
    for flag in ("set", "policy", "plugin"):
        for value in getattr(arguments, flag) or ():
            words += [f"--{flag}", value]
    if arguments.seed is not None:
        words += ["--seed", arguments.seed]
    return shell.command(words)


def _run_one(study: "Study", unit: tuple[int, int]) -> int:
    from simulator.study.replication import run_replication

    if unit not in study.units():
        raise ScenarioError(
            f"--only {unit[0]}:{unit[1]}: there is no such replication. Both count from 0"
        )
    try:
        record = run_replication(study, unit, lambda *_: None, lambda _: None)
    except Exception:
        traceback.print_exc()
        return FAILED
    for label, run in record["runs"].items():
        row = run["row"]
        audit = run["audit"] or "passed"
        own = "".join(f"{each['name']} {row[each['name']]:.9g}, " for each in study.own_metrics)
        print(
            f"{label}: {row['on_time']} of {row['tasks']} on time, {row['energy_j']:.9g} J, "
            f"{own}audit {audit}"
        )
    return FAILED if any(run["audit"] for run in record["runs"].values()) else FINISHED


def _explain(arguments: argparse.Namespace) -> int:
    from analysis.pages.explain import explain
    from analysis.store.tables import ResultError

    policy = arguments.policy[0] if arguments.policy else None
    try:
        print("\n".join(explain(arguments.explain, arguments.task, policy, arguments.only)))
    except ResultError as error:
        raise ScenarioError(str(error)) from None
    return FINISHED


def _view(arguments: argparse.Namespace) -> int:
    from analysis.pages.viewer import write_view
    from analysis.store.tables import ResultError

    folder = arguments.view
    try:
        notices = write_view(
            folder,
            arguments.only,
            arguments.policy or [],
            arguments.window,
            shell.command(["--view", folder]),
        )
    except ResultError as error:
        raise ScenarioError(str(error)) from None
    except OSError as error:
        raise RunError(f"{folder}: cannot write the viewer: {error.strerror}") from None
    if not arguments.quiet:
        print(*notices, f"Open {folder / 'view.html'}", sep="\n")
    return FINISHED


def _report_again(folder: Path, quiet: bool) -> int:
    import analysis

    try:
        audit = analysis.write_report(folder)
    except analysis.ResultError as error:
        raise ScenarioError(str(error)) from None
    except OSError as error:
        raise RunError(f"{folder}: cannot write the report: {error.strerror}") from None
    if not audit.passed:
        raise RunError(str(audit))
    if not quiet:
        print(f"{audit} Open {folder / 'report.html'}")
    return FINISHED
