"""What each subtask held and when: the bars of the lanes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.store.files import Columns

Spans = dict[str, Any]
COLUMNS = ("task", "link", "stage", "ap", "server", "user", "status", "start_s", "end_s")


def spans_of(tables: Mapping[str, Columns], end_of_run: float = np.inf) -> Spans:
    """In order of task. A failed task also has a span from its arrival to its deadline."""
    tasks, links = tables["tasks"], tables["links"]
    failed = tasks["cause"] != ""
    arrival = tasks["arrival_s"][failed]
    none = np.full(failed.sum(), -1)
    due = np.minimum(arrival + tasks["deadline_s"][failed], end_of_run)
    parts = [
        (tasks["task"][failed], none, np.full(len(due), "failed", object), none, none, arrival, due)
    ]
    for name, kind in (("transmissions", "upload"), ("computations", "compute"), ("transfers", "")):
        rows = tables[name]
        link = rows["link"]
        start = rows["start_s"]
        end = rows["end_s"]
        stage = np.full(len(link), kind, object) if kind else rows["stage"]
        # Segments that follow one another without a pause are one bar.
        joins = (link[1:] == link[:-1]) & (stage[1:] == stage[:-1]) & (start[1:] <= end[:-1] + 1e-9)
        first, last = np.append(True, ~joins)[: len(link)], np.append(~joins, True)[: len(link)]
        own = links["link"].searchsorted(link[first])
        places = links["ap"][own], links["server"][own]
        parts.append(
            (rows["task"][first], link[first], stage[first], *places, start[first], end[last])
        )
    task, link, stage, ap, server, start, end = map(np.concatenate, zip(*parts, strict=True))
    task, link, ap, server = (each.astype(int) for each in (task, link, ap, server))
    owner = tasks["task"].searchsorted(task)
    order = task.argsort(kind="stable")
    columns = task, link, stage, ap, server, tasks["user"][owner], tasks["status"][owner]
    times = start.astype(float), end.astype(float)
    return {name: each[order] for name, each in zip(COLUMNS, (*columns, *times), strict=True)}
