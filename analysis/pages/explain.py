"""`--explain`: one task's story, from a result folder."""

from pathlib import Path

from analysis.store.run import OF_A_STORY, Unit, channels_in, chosen_runs, load_detailed, rows_of
from analysis.store.tables import ResultError

from .story import Narrator


def explain(folder: Path, task: int | None, policy: str | None, unit: Unit | None) -> list[str]:
    """Lines of text. What is not given is chosen to show a failure, or else the dearest task."""
    results = load_detailed(folder)
    runs = chosen_runs(results, [policy] if policy else [], unit)
    failing = runs[runs["on_time"] < runs["tasks"]]
    run = failing.iloc[0] if len(failing) else runs.iloc[int(runs["energy_j"].argmax())]
    tables = {
        name: rows_of(folder, results, name, (run.point, run.replication)) for name in OF_A_STORY
    }
    tables = {name: rows[rows["policy"] == run.policy] for name, rows in tables.items()}
    tasks = tables["tasks"]
    notes = []
    if tasks.empty:
        raise ResultError("no task arrived in this run. Choose another with --only")
    if task is None:
        failed = (tasks["status"] != "on_time").to_numpy()
        task = int(failed.argmax() if failed.any() else tasks["energy_j"].argmax())
        which = "the first task not served in" if failed.any() else "the most expensive task of"
        flags = "--task, --policy and --only POINT:REPLICATION"
        notes.append(f"This is {which} this run. Choose another with {flags}.")
    if task not in range(len(tasks)):
        raise ResultError(f"--task {task}: this run's tasks are numbered 0 to {len(tasks) - 1}")
    channels = channels_in(rows_of(folder, results, "positions", (run.point, run.replication)))
    title, *story = Narrator(results.meta, run, tables, channels, range(task, task + 1)).story(task)
    return [title, *notes, *story]
