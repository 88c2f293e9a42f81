"""Metrics, ours and users': their values against pandas, and every place that shows them."""

import math
import re
import time
from contextlib import nullcontext
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import analysis
import mecsim
from analysis import findings
from analysis.findings import wording
from analysis.statistics import estimates
from analysis.statistics.summary import clash_of
from simulator.cli import main
from tests.support.closeness import approx
from tests.support.runs import run, table_bytes, write

LIVE = {
    "replications": 4,
    "duration": 2,
    "users": {"count": 4},
    "tasks": {"arrivals": "poisson", "rate": 2, "size": {"exponential": 1e6}},
    "service": "first-come",
    "policies": ["nearest", "random"],
}
PLUG_IN = """
import mecsim

@mecsim.register_metric("utility", better="higher")
def utility(run):
    served = run.tasks[run.tasks.status == "on_time"]
    return (0.5 - served.latency_s / served.deadline_s).sum() - 20, len(run.tasks)
"""


class Logger:
    """Sends each task to its strongest AP, at a power that its option sets."""

    def __init__(self, V=1.0, name="debt"):  # noqa: N803
        self.v, self.name = V, name

    def decide(self, state):
        state.log(**{self.name: self.v * (len(state.waiting) - state.time)})
        return [
            mecsim.Send(t, state.gain[t.user].argmax(), power=0.01 * self.v) for t in state.waiting
        ]


@pytest.fixture
def utility():
    exec(PLUG_IN, {})
    mecsim.register_policy("logger", Logger)


def utility_by_drop(tasks):
    gained = (0.5 - tasks.latency_s / tasks.deadline_s).groupby([tasks.policy, tasks.replication])
    return gained.sum() - 20, gained.size()


def test_a_total_and_a_count_give_a_ratio_of_sums(utility):
    results = run(LIVE, measure="utility")
    totals, counts = utility_by_drop(results.tasks)
    pooled = totals.groupby("policy").sum() / counts.groupby("policy").sum()
    assert results.summary.set_index("policy").utility.to_dict() == approx(pooled.to_dict())
    by_drop = results.runs.set_index(["policy", "replication"]).utility
    assert by_drop.to_dict() == approx((totals / counts).to_dict())
    (pair,) = results.comparisons.to_dict("records")
    assert pair["utility_difference"] == approx(pooled["random"] - pooled["nearest"])
    assert (results.summary.utility_low < results.summary.utility).all() and pooled.max() < 0


def test_a_number_has_students_intervals_and_the_paired_t_test():
    mecsim.register_metric("slowest", lambda run: -run.tasks.latency_s.max(), unit="s")
    results = run(LIVE, metrics="slowest")
    drops = -results.tasks.groupby(["policy", "replication"]).latency_s.max()
    row, pair = results.summary.iloc[0], results.comparisons.iloc[0]
    assert (row.slowest_low, row.slowest_high) == approx(
        tuple(stats.ttest_1samp(drops["nearest"], 0).confidence_interval())
    )
    assert (pair.slowest_difference_low, pair.slowest_difference_high) == approx(
        tuple(stats.ttest_rel(drops["random"], drops["nearest"]).confidence_interval())
    )


@pytest.mark.parametrize("drops", [5, 40])
def test_the_intervals_cover_a_negative_ratio_and_a_difference(drops):
    rng = np.random.default_rng(3)
    hits = np.zeros(2)
    for _ in range(400):
        counts = rng.poisson(20, (2, drops)).astype(float)
        shared = rng.normal(0, 1, drops) - rng.gamma(4, 0.5, drops)  # its mean is −2
        mine, theirs = counts * (shared + rng.normal([[0], [-0.5]], 0.3, (2, drops)))
        found = (
            estimates.signed_mean(mine, counts[0]),
            estimates.difference((mine, counts[0]), (theirs, counts[1])),
        )
        hits += [
            low <= truth <= high for (_, low, high), truth in zip(found, (-2, 0.5), strict=True)
        ]
    assert ((hits / 400 >= 0.92) & (hits / 400 <= 0.98)).all(), hits


def test_nan_leaves_a_drop_out_with_a_warning():
    def odd(run):
        is_left_out = (run.replication, run.policy) == (1, "random")
        return math.nan if is_left_out else run.replication * len(run.policy)

    mecsim.register_metric("odd", odd)
    with pytest.warns(UserWarning, match="odd was not a finite number in 1 drop under random"):
        results = run(LIVE, measure="odd")
    assert results.summary.odd.tolist() == approx([7 * 6 / 4, 6 * 5 / 3])
    assert results.comparisons.odd_difference.item() == approx(-5 / 3)
    assert "1 drop under random" in repr(results) and analysis.audit(results).passed


def test_the_warm_up_is_saved_and_audited_but_counts_in_no_metric(utility):
    keys = {"policies": ["nearest", "logger"], "metrics": ["utility", "debt"], "hindsight": True}
    whole, results = run(LIVE | keys), run(LIVE | keys, warmup=0.7)
    pd.testing.assert_frame_equal(whole.tasks, results.tasks)
    assert analysis.audit(results).passed
    late = results.tasks[results.tasks.arrival_s >= 0.7]
    totals, counts = utility_by_drop(late)
    for row in results.summary.itertuples():
        own = late[late.policy == row.policy]
        served = own[own.status == "on_time"]
        assert (row.tasks, row.on_time) == (len(own), len(served)) and row.warmup_tasks
        assert row.energy_per_task_j == approx(own.energy_j.sum() / len(served))
        assert row.mean_latency_s == approx(served.latency_s.mean())
        assert row.throughput == approx(served.bits.sum() / (4 * 1.3))
        assert row.utility == approx(totals[row.policy].sum() / counts[row.policy].sum())
    assert results.summary.debt[1] == approx(results.series.query("time_s >= 0.7").value.mean())
    both = late.pivot(index=["replication", "task"], columns="policy", values="latency_s").dropna()
    assert results.comparisons.paired_tasks.item() == len(both)
    assert (results.summary.hindsight_j < whole.summary.hindsight_j).all()


def test_the_throughput_counts_the_computed_parts_of_unfinished_tasks():
    class Halves:
        def decide(self, state):
            return [mecsim.Send(t, 0, bits=t.bits / 2) for t in state.waiting if t.unsent == t.bits]

    mecsim.register_policy("halves", Halves)
    tasks = {"period": 1, "size": 1e6, "deadline": "none"}
    keys = {"users": {"count": 1}, "duration": 4, "tasks": tasks, "measure": "throughput"}
    results = run(keys, policies="halves")
    assert (results.summary.unfinished.item(), results.summary.throughput.item()) == (4, 5e5)
    assert "the throughput was 500.0 kbit/s" in findings.headline(results)


def test_the_throughput_counts_work_whose_result_came_too_late():
    keys = {"users": {"count": 1}, "duration": 1, "radio": {"downlink": 1e3}}
    results = run(LIVE | keys, tasks={"size": 1e6, "result_size": 1e6}, policies="nearest")
    assert (results.summary.on_time.item(), results.summary.throughput.item()) == (0, 2e6)


@pytest.mark.parametrize(("better", "first"), [("higher", "nearest"), ("lower", "random")])
def test_the_better_direction_decides_who_leads(better, first):
    mecsim.register_metric("score", lambda run: -1000 - run.tasks.upload_s.sum(), better=better)
    swept = run(LIVE, measure="score", sweep={"tasks.rate": [2, 3]}, replications=8)
    word = {"higher": "highest", "lower": "least"}[better]
    assert f"{first} had the {word} score" in findings.headline(swept)
    said = findings.headline(run(LIVE, measure="score", replications=8))
    side = {"higher": "more", "lower": "less"}[better]
    number = r"[\d.]+"
    assert re.search(
        rf"the score was -1,0{number} under {first}\. That is {number} {side} than under \w+ "
        rf"\(95% interval: {number} to {number} {side}\)\.",
        said,
    ), said


def test_a_logged_name_is_drawn_against_its_policys_option(utility):
    keys = {"policies": ["logger"], "measure": "debt", "sweep": {"policies.0.V": [1, 2, 4]}}
    results = run(LIVE | keys, metrics={"name": "debt", "unit": "J"})
    means = results.series.groupby("point").value.mean()
    (axes,) = results.figures()["debt"].axes
    assert axes.get_xlabel() == "V" and axes.get_ylabel() == "debt (J)"
    assert axes.lines[0].get_ydata() == approx(means.to_numpy())
    assert findings.headline(results).startswith("As the V goes from 1 to 4 under logger, the debt")


def test_a_curve_is_drawn_against_its_steps():
    class Rounds:
        def decide(self, state):
            for n in range(5):
                state.log(n, best=1 / (1 + n) + state.time)

    mecsim.register_policy("rounds", Rounds)
    results = run({"duration": 0.5, "policies": "rounds"})  # it decides at 0 and at 0.5 s
    (axes,) = results.figures()["series"].axes
    assert (
        axes.get_xlabel() == "Round or episode" and results.series.step.tolist() == [*range(5)] * 2
    )
    assert axes.lines[0].get_xydata() == approx(
        np.array([[n, 1 / (1 + n) + 0.25] for n in range(5)])
    )


@pytest.mark.parametrize("first", [{"a": 1}, "round", math.nan, [1, 2]])
def test_only_a_number_is_a_step(first):
    with pytest.raises(mecsim.PolicyError, match="Name each value"):
        mecsim.start({}).state.log(first, best=1)


@pytest.mark.parametrize("record", ["tasks", "summary"])
def test_workers_and_extensions_give_the_same_bytes_and_need_no_plug_in_later(record, capsys):
    scenario = mecsim.load_scenario(LIVE | {"record": record, "warmup": 0.3}).as_yaml()
    flags = [write("s.yaml", scenario), "--plugin", write("p.py", PLUG_IN), "--no-report"]
    flags += ["--set", "measure=utility"]
    assert main([*flags, "--jobs", "2", "--out", "whole"]) == 0
    assert main([*flags, "--set", "replications=2", "--out", "grown"]) == 0
    assert main([*flags, "--extend", "--out", "grown"]) == 0
    assert table_bytes("whole") == table_bytes("grown")
    assert "did not recompute what your code gave for utility" in capsys.readouterr().out
    write("p.py", PLUG_IN.replace("20", "21"))
    assert main([*flags, "--set", "replications=5", "--extend", "--out", "grown"]) == 2
    from simulator.registry.metrics import metrics

    metrics.clear()
    saved = analysis.load("grown")
    assert "utility" in repr(saved) and "utility" in saved.to_latex() and analysis.audit(saved)
    saved.runs.loc[0, "utility"] += 1
    assert not analysis.audit(saved).passed


def test_a_function_from_a_cell_reaches_the_workers(utility):
    scenario = mecsim.load_scenario(LIVE, {"measure": "utility"})
    here, there = mecsim.simulate(scenario), mecsim.simulate(scenario, jobs=2)
    assert here.summary.utility.tolist() == there.summary.utility.tolist()
    assert here.timing.decisions.tolist() == there.timing.decisions.tolist()


def test_a_run_that_is_stepped_by_hand_is_measured(utility):
    keys = LIVE | {"replications": 1, "policies": "logger", "metrics": ["utility", "debt"]}
    stepped, agent = mecsim.start(keys), Logger()
    while stepped.state:
        stepped.step(agent.decide(stepped.state))
    columns = ["utility", "debt"]
    assert stepped.results().summary[columns].equals(run(keys).summary[columns])


def test_the_audit_recomputes_a_logged_metric(utility):
    results = run(LIVE, policies="logger", measure="debt")
    results.series.loc[3, "value"] += 1
    assert "debt" in str(analysis.audit(results)) and not analysis.audit(results).passed


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("return 1 / 0", r"raised ZeroDivisionError.*p\.py, line 5"),
        ("return run.task", r"a run has no 'task'\. It has tasks.*p\.py, line 5"),
        ("pass", r"p\.py, line 3\) returned None"),
        ("return run.tasks.bits", "returned a Series"),
        ("return '3'", "returned '3'"),
        ("return 1, 2, 3", "Return one number"),
        ("return 1j", "Return one number"),
        ("return float('inf')", "Return a finite number"),
        ("return 1, -1", "cannot be negative"),
    ],
)
def test_a_failing_function_is_named_with_its_line(body, said, capsys):
    source = f"import mecsim\n\n@mecsim.register_metric('mine')\ndef mine(run):\n    {body}\n"
    flags = [write("s.yaml", "duration: 0.5\nmeasure: mine"), "--plugin", write("p.py", source)]
    assert main(flags) == 3
    assert re.search(f"metric 'mine' failed on policy 'iterative'.*{said}", capsys.readouterr().err)


def test_one_function_cannot_change_what_another_sees():
    def vandal(run):
        run.tasks["bits"] *= 0
        run.network.capacity[:] = 0
        return 0

    mecsim.register_metric("vandal", vandal)
    mecsim.register_metric("size", lambda run: run.tasks.bits.min() * run.network.capacity.min())
    results = run({"duration": 0.5, "metrics": ["vandal", "size"]})
    assert results.summary["size"].item() == 1.5e6 * 25e9 and results.tasks.bits.all()


def test_every_column_of_ours_is_refused_as_a_name():
    results = run(LIVE, hindsight=True)
    for column in (*results.runs, *results.summary, *results.comparisons):
        assert clash_of(column), column
    for name in ("energy_j", "Cost", "paired_ratio", "", " a", "a\nb"):
        with pytest.raises(ValueError, match="name|built-in"):
            mecsim.register_metric(name, len)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"measure": "utilty"}, "measure: unknown metric 'utilty'. Did you mean 'utility'"),
        ({"metrics": ["mean_latency_s"]}, "For the built-in metric, write 'latency'"),
        ({"metrics": ["cost", "Cost"]}, "each metric once"),
        ({"metrics": ["q", "q_low"], "policies": "logger"}, "'q_low', which is taken"),
        ({"measure": "seed", "policies": "logger", "sweep": {"seed": [1, 2]}}, "is taken"),
        ({"measure": "hindsight-ratio"}, "hindsight: true"),
        ({"warmup": "10 s"}, "warmup: it leaves nothing to measure"),
        ({"sweep": {"metrics": ["cost"]}}, "same for the whole study"),
    ],
)
def test_a_metric_that_cannot_be_had_is_refused(keys, said, utility):
    with pytest.raises(mecsim.ScenarioError, match=said):
        mecsim.load_scenario(keys)


@pytest.mark.parametrize(
    ("name", "measure", "said"),
    [("debt", "dept", "No controller logged dept.*was debt"), ("cost", "cost", "is the built-in")],
)
def test_a_name_that_is_not_what_was_logged_draws_a_warning(name, measure, said, utility):
    policies = [{"name": "logger", "V": 1}]
    mecsim.register_policy("logger", type("Named", (Logger,), {"__init__": _named(name)}))
    with pytest.warns(UserWarning, match=said):
        results = run({"duration": 0.5, "policies": policies, "measure": measure})
    assert findings.headline(results)


def _named(name):
    return lambda self, V: Logger.__init__(self, V, name)  # noqa: N803


def test_names_and_units_stay_text():
    names = ['=1+<b>&"$x_{%},', "../up", "x", "X", "slack", "min", "failed", "cell", "mean_s"]
    for number, name in enumerate(names):
        mecsim.register_metric(name, lambda run, n=number: n - run.replication, unit="<i>$\\#")
    keys = {"measure": names[0], "metrics": names[1:], "sweep": {"tasks.rate": [1, 2]}}
    results = run(LIVE | keys, replications=2)
    folder = results.save("out")
    page = (folder / "report.html").read_text("utf-8")
    assert "<b>&" not in page and "<i>$" not in page and "&lt;b&gt;&amp;" in page
    assert len(set(re.findall(r"figures/(metric-\d)\.pdf", page))) == 4
    assert {"slack.pdf", "slack_built_in.pdf"} <= {f.name for f in (folder / "figures").iterdir()}
    assert sorted(path.name for path in Path().iterdir()) == ["out"]
    assert "\"'=1+" in (folder / "summary.csv").read_text("utf-8")
    saved = analysis.load(folder)
    assert saved.summary[names].equals(results.summary[names]) and analysis.audit(folder).passed
    latex = saved.to_latex(names[:1])
    assert r"=1+$<$b$>$\&" in latex and r"$-$0.5 $<$i$>$\$\textbackslash{}\#" in latex
    results.save("out", report=False, overwrite=True)  # it knows all its figures for its own


def test_latex_has_what_is_printed():
    tasks = {"arrivals": "poisson", "rate": 3, "deadline": "none"}
    results = run(LIVE, tasks=tasks, metrics="throughput")
    header = results.to_latex().splitlines()[2]
    for title in ("Served", "Mean latency", "95th percentile", "Throughput", "Unfinished"):
        assert title in header and title in repr(results)
    chosen = results.to_latex(["mean_latency_s", "throughput"]).splitlines()
    assert chosen[2] == r"Policy & Mean latency & Throughput \\"
    with pytest.raises(ValueError, match="no metric 'speed'. Choose from: compliance"):
        results.to_latex(["speed"])


@pytest.mark.parametrize(
    ("estimate", "said"),
    [
        ((1.0062, 1.0041, 1.0084), "0.41% to 0.84% more"),
        ((0.88, 0.8, 0.96), "4% to 20% less"),
        ((1.02, 0.99, 1.05), "1.0% less to 5.0% more"),
        ((4.0, 3.5, 4.6), "3.50 to 4.60 times"),
    ],
)
def test_an_interval_has_the_form_of_its_estimate(estimate, said):
    assert wording.interval_of_excess(*estimate) == f" (95% interval: {said})"


def test_timing_counts_the_policys_own_calls_and_no_compiling():
    compiled = numba.njit(lambda x: x + 1)
    spent = {"asleep": 0.0, "compiling": 0.0, "calls": 0}

    class Slow:
        def place(self, task, network):
            began = time.perf_counter()
            time.sleep(0.002)
            woke = time.perf_counter()
            compiled(1)
            spent["asleep"] += woke - began
            spent["compiling"] += time.perf_counter() - woke
            spent["calls"] += 1
            return 0

    mecsim.register_policy("slow", Slow)
    results = run({"duration": 1, "policies": ["slow", "best-channel", "scheduled"]})
    timing = results.timing.set_index("policy")
    # The second batch is the same Problem as the first, so it is not solved again.
    assert timing.decisions.tolist() == [spent["calls"], 1, 2] and spent["calls"] == 16
    total = timing.decision_s["slow"] * 16
    assert spent["asleep"] <= total < spent["asleep"] + spent["compiling"] / 2
    assert analysis.load(results.save("out", report=False)).timing.equals(results.timing)


@pytest.mark.parametrize("keys", [{"tasks.deadline": 10}, {"tasks.deadline": "none", "warmup": 2}])
def test_the_throughput_of_an_overloaded_server_is_its_capacity(keys):
    one_server = {"access_points": {"count": 1, "capacity": 5e9}, "tasks.size": 1e5}
    changes = {"duration": 3, "tasks.rate": 50, "policies": "nearest", **one_server, **keys}
    with pytest.warns(UserWarning, match="cannot finish") if "warmup" in keys else nullcontext():
        results = mecsim.simulate(mecsim.load_scenario(LIVE, changes))
    assert results.summary.throughput.item() == approx(5e6, rel=0.021)  # one task in 50


def test_each_usual_measure_leads_with_its_own_number():
    keys = LIVE | {"tasks": LIVE["tasks"] | {"deadline": 0.15}}
    results = run(LIVE, measure="cost")
    assert re.search(
        r"the cost per task was [\d.]+ mJ under nearest. That is", findings.headline(results)
    )
    results = run(keys, measure="compliance")
    assert findings.headline(results).count("share on time") == 1
    assert "points more than under" in findings.headline(results)


def test_a_sweep_of_an_option_names_its_best_value_and_draws_a_curve_for_each(utility):
    keys = {"policies": ["logger", "nearest"], "sweep": {"policies.logger.V": [1, 4, 16]}}
    results = run(LIVE | keys, measure="Utility")
    assert "For logger, it was highest at V = 16" in findings.headline(results)
    (key,) = results.figures()["series"].legends
    assert [text.get_text() for text in key.get_texts()] == ["V = 1", "V = 4", "V = 16"]
