"""Each check must be able to fail."""

import copy
from pathlib import Path

import pandas as pd
import pytest

import analysis
from simulator.cli import main
from simulator.engine import ledger
from tests.support.runs import run, write

SCENARIO = {
    "duration": 2,
    "replications": 2,
    "users": {"max_power": "23 dBm"},
    "policies": ["optimal", "pooled"],
}


@pytest.fixture(scope="module")
def honest():
    return run(SCENARIO)


def failures_after(honest, doctor):
    results = copy.deepcopy(honest)
    doctor(results)
    return set(analysis.audit(results).failures)


def test_honest_tables_pass_in_any_row_order(honest):
    assert not failures_after(
        honest, lambda results: setattr(results, "links", results.links[::-1])
    )


@pytest.mark.parametrize(
    ("table", "column", "factor", "check"),
    [
        ("tasks", "bits", 1.001, "bits"),
        ("tasks", "energy_j", 0.999, "energy"),
        ("tasks", "planned_energy_j", 0.9, "energy"),
        ("tasks", "deadline_s", 1 - 1e-8, "deadline"),
        ("tasks", "upload_s", 0.99, "deadline"),
        ("tasks", "latency_s", 0.99, "deadline"),
        ("tasks", "latency_s", float("nan"), "deadline"),
        ("tasks", "true_cycles_per_bit", 1.01, "cycles"),
        ("links", "bits", 0.999, "bits"),
        ("links", "energy_j", 0.5, "energy"),
        ("links", "cpu_hz", 1.5, "cpu"),
        ("links", "compute_end_s", 1.01, "deadline"),
        ("links", "peak_power_w", 0.5, "power"),
        ("transmissions", "bandwidth_hz", 1.5, "band"),
        ("transmissions", "gain", 0.99, "rate"),
        ("transmissions", "power_w", 1e9, "power"),
        ("computations", "cycles", 0.99, "cycles"),
        ("computations", "cpu_hz", 1.5, "cpu"),
        ("computations", "start_s", 0.99, "deadline"),
        ("runs", "energy_j", 0.9, "energy"),
        ("summary", "energy_per_task_j", 0.9, "energy"),
        ("summary", "compliance", 0.9, "once"),
    ],
)
def test_a_doctored_number_fails(honest, table, column, factor, check):
    def doctor(results):
        getattr(results, table).loc[1, column] *= factor

    assert check in failures_after(honest, doctor)


@pytest.mark.parametrize("table", ["tasks", "links", "transmissions", "computations"])
@pytest.mark.parametrize("row", [0, 5, -1])
def test_a_missing_or_repeated_row_fails(honest, table, row):
    rows = getattr(honest, table)
    for doctored in (rows.drop(rows.index[row]), pd.concat([rows, rows.iloc[[row]]])):
        assert failures_after(honest, lambda results, rows=doctored: setattr(results, table, rows))


@pytest.mark.parametrize("status", ["missed", "rejected", "fine"])
def test_a_doctored_status_fails(honest, status):
    def doctor(results):
        results.tasks.loc[3, ["status", "cause"]] = status, "cpu"

    assert {"once", "deadline"} <= failures_after(honest, doctor)


@pytest.mark.parametrize(
    ("limit", "value", "check"),
    [
        ("max_power_w", 1e-6, "power"),
        ("outages", [[1, 0.2, 0.3]], "outage"),
        ("bandwidth_hz", 9.99e6, "band"),
    ],
)
def test_a_tighter_limit_fails(honest, limit, value, check):
    assert failures_after(
        honest, lambda results: results.meta["points"][0].update({limit: value})
    ) - {"statistics"} == {check}  # the band's use is stated as a share of the limit


def test_an_overlap_across_chunks_is_seen(monkeypatch):
    monkeypatch.setattr(ledger, "CHUNK_VALUES", 1)
    monkeypatch.setattr("analysis.checks.replay.ROWS", 1)
    results = run({"duration": 1})
    assert analysis.audit(results).passed
    results.meta["points"][0]["bandwidth_hz"] *= 0.99  # no one task comes near it
    assert set(analysis.audit(results).failures) == {"band", "statistics"}


def test_a_doctored_folder_fails_with_status_3(capsys, monkeypatch):
    monkeypatch.setattr("analysis.checks.replay.ROWS", 7)
    assert (
        main([write("s.yaml", "duration: 2\nreplications: 2"), "--no-report", "--out", "out"]) == 0
    )
    assert analysis.audit("out").passed
    table = pd.read_csv("out/links.csv", dtype=str, keep_default_na=False)
    table.loc[40, "energy_j"] = "1e-9"
    table.to_csv("out/links.csv", index=False)
    assert main(["--report", "out"]) == 3
    assert "replication 1" in capsys.readouterr().err and "FAILED" in Path(
        "out/report.html"
    ).read_text("utf-8")


def test_an_engine_fault_fails_the_run(monkeypatch, capsys):
    monkeypatch.setattr("simulator.engine.uplink.LN2", 0.6)
    assert main([write("s.yaml", "duration: 1"), "--no-report"]) == 3
    assert "Shannon" in capsys.readouterr().err
    with pytest.raises(RuntimeError, match="audit FAILED"):
        run({"duration": 1})


@pytest.mark.parametrize("record", ["tasks", "summary"])
def test_every_published_statistic_is_checked(record):
    policies = ["optimal", "best-channel"]
    honest = run(
        SCENARIO,
        replications=12,
        duration=0.5,
        tasks__deadline=0.4,
        policies=policies,
        record=record,
    )
    assert analysis.audit(honest).passed
    assert (str(analysis.audit(honest)) == "The audit passed.") == (record == "tasks")
    for table in ("summary", "comparisons"):
        for column in getattr(honest, table).select_dtypes("number").columns[1:]:
            if record == "summary" and column in ("p95_latency_low_s", "p95_latency_high_s"):
                assert "percentiles of latency, and their intervals" in str(analysis.audit(honest))
                continue

            def doctor(results, table=table, column=column):
                rows = getattr(results, table)
                rows[column] = rows[column].fillna(1) * 0.5 + (rows[column] == 0)

            assert failures_after(honest, doctor), (table, column)


@pytest.mark.parametrize(
    ("table", "column", "check"),
    [
        ("epochs", "lower_bound_j", "bound"),
        ("runs", "lower_bound_j", "statistics"),
        ("runs", "peak_user_power_w", "statistics"),
        ("positions", "x_m", "gain"),
    ],
)
def test_a_scaled_column_fails(honest, table, column, check):
    def doctor(results):
        getattr(results, table)[column] *= 10

    assert check in failures_after(honest, doctor)


@pytest.mark.parametrize("name", ["classes", "servers", "over_time", "pairs", "first_tasks"])
def test_a_doctored_detail_table_fails(honest, name):
    def doctor(results):
        table = results.details[name]
        table["energy_j" if "energy_j" in table else "cpu_use"] *= 0.5

    assert failures_after(honest, doctor)


def test_a_replication_removed_from_every_table_fails(honest):
    def doctor(results):
        half = run(SCENARIO, replications=1)
        vars(results).update(vars(half) | {"meta": results.meta})

    assert failures_after(honest, doctor) == {"statistics"}


@pytest.mark.parametrize("los", ["always", "never"])
@pytest.mark.parametrize("model", ["3gpp-umi", "3gpp-uma"])
def test_fixed_3gpp_gains_are_checked(model, los):
    path_loss = {"model": model, "los": los, "shadowing": False}
    results = run({"duration": 0.5, "area": {"width": 3000}, "radio": {"path_loss": path_loss}})
    assert analysis.audit(results).passed
    results.positions["x_m"] *= 1.01
    assert "gain" in analysis.audit(results).failures


def test_the_same_command_audits_a_finished_folder_again(capsys):
    flags = [
        write("s.yaml", "duration: 1\npolicies: [optimal, binary]"),
        "--no-report",
        "--out",
        "out",
    ]
    assert main(flags) == 0
    table = pd.read_csv("out/comparisons.csv")
    table.assign(paired_ratio=0.5).to_csv("out/comparisons.csv", index=False)
    assert main(flags) == 3 and "paired_ratio in comparisons.csv" in capsys.readouterr().err
