"""Handing replications to workers in batches changes nothing but the speed."""

import os
from itertools import pairwise
from pathlib import Path

import pytest

from simulator import load_scenario
from simulator.scenario.loader import read_scenario
from simulator.study.executors.local import default_jobs
from simulator.study.executors.loop import batches
from simulator.study.runner import Listener, run_study
from simulator.study.study import Study
from tests.support.runs import table_bytes


@pytest.mark.parametrize("jobs", [2, 7, 64])
@pytest.mark.parametrize("count", [1, 2, 63, 64, 5000])
def test_each_replication_is_in_one_batch_and_the_last_go_singly(count, jobs):
    units = [(0, replication) for replication in range(count)]
    handed = list(batches(units, jobs))
    assert [unit for batch in handed for unit in batch] == units
    assert {len(batch) for batch in handed[-jobs:]} == {1}


def test_batches_give_the_serial_bytes_and_progress_never_falls():
    scenario = {"replications": 130, "duration": 0.5, "policies": ["optimal"]}
    study = Study.of(read_scenario(scenario, {}))
    assert len(next(batches(study.units(), 2))) > 1
    for jobs in (1, 2):
        heard = []
        listener = Listener(print, lambda done, _, heard=heard: heard.append(done))
        run_study(study, Path(f"jobs-{jobs}"), jobs, None, listener, lambda _: 0)
        assert heard[-1] == 130
        assert all(later >= earlier - 1e-9 for earlier, later in pairwise(heard))
    assert table_bytes("jobs-1") == table_bytes("jobs-2")


def test_the_default_jobs_heed_a_containers_quota(monkeypatch):
    study = Study.of(load_scenario({"replications": 5000}))
    monkeypatch.setattr(os, "cpu_count", lambda: 16)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    monkeypatch.setattr("loky.backend.context._cpu_count_cgroup", lambda _: 2)
    assert default_jobs(study, study.units()) == 2
