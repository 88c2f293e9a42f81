"""WfCommons' WfFormat 1.5: workflows with their files, and with times in place of cycles."""

import json
import math
from typing import Any

from simulator.errors import quote

from .graph import Step


def workflow_steps(text: str, reference_cpu: float | None) -> list[Step]:
    """Raises ValueError."""
    try:
        workflow = json.loads(text)["workflow"]
        specification = workflow["specification"]
        bits = {file["id"]: 8.0 * _amount(file, "sizeInBytes") for file in specification["files"]}
        seconds = {
            run["id"]: _amount(run, "runtimeInSeconds") for run in workflow["execution"]["tasks"]
        }
        if reference_cpu is None:
            raise ValueError(
                "its times are in seconds. Give the CPU rate that they were measured at, as in "
                "'reference_cpu: 2 GHz'"
            )
        return _steps(specification["tasks"], bits, seconds, reference_cpu)
    except json.JSONDecodeError as error:
        raise ValueError(f"line {error.lineno}: this is not JSON: {error.msg}") from None
    except (KeyError, TypeError, AttributeError) as error:
        lacks = f": it lacks {error}" if isinstance(error, KeyError) else ""
        raise ValueError(f"this is not WfFormat 1.5{lacks}. Convert it with WfCommons") from None


def _amount(entry: Any, key: str) -> float:
    value = entry.get(key)
    if not isinstance(value, int | float) or not 0 <= value < math.inf:
        raise ValueError(f"{quote(entry['id'])} has no {key}. Give it a number from 0")
    return float(value)


def _steps(
    tasks: list[Any], bits: dict[str, float], seconds: dict[str, float], cpu: float
) -> list[Step]:
    made = {task["id"]: set(task.get("outputFiles", ())) for task in tasks}
    makers = {file: name for name, files in made.items() for file in files}
    parents = {task["id"]: list(task.get("parents", ())) for task in tasks}
    if len(made) < len(tasks):
        raise ValueError("two tasks have the same id. Give each its own")
    for task in tasks:
        for child in task.get("children", ()):
            if child not in parents:
                raise ValueError(
                    f"{quote(task['id'])} has the child {quote(child)}, which is no task"
                )
            parents[child].append(task["id"])

    def size(files: set[str]) -> float:
        for file in files - bits.keys():
            raise ValueError(f"the file {quote(file)} has no size. List it under 'files'")
        return math.fsum(bits[file] for file in files)

    steps = []
    for task in tasks:
        name, needed = task["id"], set(task.get("inputFiles", ()))
        sources = [*parents[name], *(makers[file] for file in sorted(needed & makers.keys()))]
        taken = {source: needed & made.get(source, set()) for source in sources if source != name}
        after = {n: None if files == made.get(n) else size(files) for n, files in taken.items()}
        cycles = cpu * seconds[name] if name in seconds else None
        steps.append(Step(name, cycles, size(needed - makers.keys()), size(made[name]), after))
    return steps
