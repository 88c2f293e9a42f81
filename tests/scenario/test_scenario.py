import json
import warnings
from pathlib import Path

import jsonschema
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from simulator import ScenarioError, load_scenario
from simulator.scenario.json_schema import scenario_schema
from simulator.scenario.loader import bundled_scenarios, read_scenario
from simulator.scenario.schema import Settings
from tests.support.runs import ROOT, load_examples, run, write

CLEAN = """\
name: café
radio: {bandwidth: 20 MHz, noise_density: -170 dBm/Hz, fading: none}
access_points:
  capacity: 30 GHz
tasks: {size: 1 Mbit, deadline: 0.4 s}
policies: [optimal, best-channel]
"""
TYPED = """\
Name: café
radio: {bandwidth: 20mhz, noise-density: −170 dBm/Hz, fading: off}
Access Points:
  capacity: 30 Gcycles/s
tasks: {size: 1e6, deadline: 400ms}
policies: [Optimal, best_channel]
outages:
"""


def load(text):
    return load_scenario(write("s.yaml", text))


def test_the_defaults_are_the_papers_cell():
    bundled = load_scenario("small_cell").resolved
    assert {key for key, value in load("{}").resolved.items() if bundled[key] != value} == {
        "name",
        "replications",
        "policies",
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_scenario_as_typed_and_saved(encoding, line_end):
    assert load(TYPED.replace("\n", line_end).encode(encoding)).resolved == load(CLEAN).resolved


def test_a_legacy_code_page_is_read_and_named():
    with pytest.warns(UserWarning, match="it was read as .*125"):
        assert load(CLEAN.encode("cp1252")).resolved == load(CLEAN).resolved


def test_yamls_own_guesses_do_not_apply():
    resolved = load("seed: 010\nname: no\npolicies: {name: optimal, label: 1e6}").resolved
    assert (resolved["seed"], resolved["name"], resolved["policies"][0]["label"]) == (
        10,
        "no",
        "1e6",
    )


def test_anchors_and_merges():
    classes = load("tasks:\n- &a {name: a, size: 1 Mbit}\n- {<<: *a, name: b}").resolved["tasks"]
    assert [(each["name"], each["size"]) for each in classes] == [("a", "1 Mbit"), ("b", "1 Mbit")]


BOMB = "a: &a [x,x,x,x,x,x,x,x,x]\n" + "".join(
    f"{new}: &{new} [{f'*{old},' * 9}]\n" for old, new in zip("abcdefgh", "bcdefghi", strict=True)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "seed: 1\nradio:\n  bandwith: 1 MHz",
            "s.yaml, line 3: radio.bandwith: unknown key. Did you mean 'bandwidth'",
        ),
        ("bandwidth: 1 MHz", "belongs under 'radio'"),
        ("radio: {bandwidth: 10 ms}", "radio.bandwidth: 'ms' is not a unit of a frequency"),
        ("tasks:\n  deadline: -1 s", "line 2: tasks.deadline: '-1 s' must be above zero"),
        ("tasks:\n- name: a\n- name: b\n  size: 1.5 mb", "line 4: tasks.1.size: 'mb' is ambiguous"),
        ("tasks:\n  size: 1,500", "ambiguous"),
        ("tasks: {deadline: 0,5 s}", "write decimals with a point"),
        ("epoch: 1\nseed: 2\nEpoch: 2", "line 3: 'Epoch' is repeated; it is also on line 1"),
        ("duration:", "duration: expected a time"),
        ("users: {count: 2.5}", "whole number"),
        ("users: {count: 0}", "at least 1"),
        ("users: {max_power: 23}", "needs its unit"),
        ("users: {count: 3, positions: [[0, 0]]}", "Remove the count"),
        ("access_points: {capacity: [1 GHz, 2 GHz]}", "2 values for 4 APs"),
        ("tasks: {rate: 2}", "needs 'arrivals: poisson'"),
        ("tasks: {arrivals: poisson}", "need a rate"),
        ("tasks: {size: {uniform: [2 Mb, 1 Mb]}}", r"\[least, most\]"),
        ("tasks: {deadline_margin: 0.5 s}", "shorter than the deadline"),
        ("tasks: [{size: 1 Mb}, {size: 2 Mb}]", "its own name"),
        ("radio: {path_loss: 3gpp-uma, shadowing: 8}", "bring their own"),
        ("outages: [{ap: 4, start: 1, end: 2}]", "no AP 4"),
        ("outages: [{ap: 0, start: 2, end: 1}]", "end after it starts"),
        ("policies: [optimum]", "Did you mean 'optimal'"),
        ("policies: [optimal, Optimal]", "its own label"),
        ("policies: [{name: iterative, start: worst}]", "not a start"),
        ("sweep:\n  tasks.deadlin: [1]", "line 2: tasks.deadlin: unknown key"),
        ("sweep: {tasks.deadline: [0.5, 500 ms]}", "comes twice"),
        ("sweep: {users.count: 8}", "list of values"),
        ("radio:\n\tcsi: mean", "line 2.*not tabs"),
        ("seed:1", "space after each colon"),
        ("seed: 1\n---\nseed: 2", "second document"),
        ("name: !!python/object/apply:os.getcwd []", "plain data"),
        ("a: &a [*a]", "define the anchor"),
        ("[" * 5000, "levels of nesting.*limit"),
        (BOMB, "counting aliases.*limit"),
        ("#" * 2_000_001, "bytes is past the limit"),
        ("users: {count: 1e6}\naccess_points: {count: 1000}", "users × APs is past the limit"),
        ("duration: 1e8", "tasks in a replication is past the limit"),
        ("duration: 1000\nepoch: 1 us\ntasks: {period: 1}", "epochs is past the limit"),
        (
            f"sweep: {{seed: {list(range(200))}, users.count: {list(range(1, 200))}}}",
            "points is past the limit",
        ),
    ],
    ids=lambda text: text[:30],
)
def test_bad_input_is_explained(text, message):
    with pytest.raises(ScenarioError, match=message):
        load(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("radio: {bandwidth: 10}", "line 1: radio.bandwidth: 10 was read as 10 Hz"),
        ("tasks: {deadline: 500}", "500 was read as 500 s"),
        ("tasks: {size: {uniform: [1, 2e6]}}", "1 was read as 1 bit"),
        ("", "the file is empty"),
        ("tasks: {size: 150 kb}", "read as kilobits"),
        ("sweep: {access_points.capacity: [25, 25 GHz]}", "25 was read as 25 Hz"),
        ("radio: {fading: {model: rician, k_factor: 3}}", "plain ratio"),
        ("tasks: {arrivals: poisson, rate: 1, period: 1}", "tasks.period: this has no effect"),
    ],
)
def test_doubtful_input_says_how_it_was_read(text, message):
    with pytest.warns(UserWarning, match=message):
        load(text)


def test_a_sweep_runs_every_combination_with_columns_in_si():
    sweep = {
        "tasks.deadline": ["300 ms", 0.5],
        "users.count": [2, 3],
        "users.max_power": ["none", "1 W"],
    }
    results = run({"duration": 0.5, "sweep": sweep})
    assert results.summary[list(sweep)].to_numpy().tolist() == [
        [deadline, count, cap]
        for deadline in (0.3, 0.5)
        for count in (2, 3)
        for cap in ("none", "1.0")
    ]
    assert (results.summary.tasks == results.summary["users.count"]).all()
    assert (results.tasks.deadline_s == results.tasks["tasks.deadline"]).all()


def test_a_swept_column_does_not_displace_a_result():
    summary = run({"duration": 1, "sweep": {"tasks": [{"period": 1}, {"period": 0.5}]}}).summary
    assert summary[["tasks.classes", "tasks"]].to_numpy().tolist() == [
        ["{period: 1}", 8],
        ["{period: 0.5}", 16],
    ]


def test_dotted_keys_reach_classes_and_policies():
    changes = {
        "tasks.video.size": "1 Mb",
        "tasks.1.rate": 7,
        "tasks.cycles_per_bit": 5,
        "policies.optimal.tolerance": 1e-3,
    }
    resolved = load_scenario("busy_cell", changes).resolved
    assert [(each["size"], each["rate"], each["cycles_per_bit"]) for each in resolved["tasks"]] == [
        ("1 Mbit", "2 /s", 5),
        ("100 kbit", "7 /s", 5),
    ]
    assert [policy.get("tolerance") for policy in resolved["policies"]] == [1e-3, None, None]
    assert len(load_scenario("fading_cell", {"radio.fade_margin": 3}).points) == 1
    assert load_scenario("small_cell", {"users.positions": [[1, 2]]}).points[0].user_count == 1


@pytest.mark.parametrize("path", bundled_scenarios().values(), ids=lambda path: path.stem)
def test_bundled_scenarios_are_clean_and_resolve_to_themselves(path):
    load_examples()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        scenario = load_scenario(path)
        assert load(scenario.as_yaml()).resolved == scenario.resolved
    for document in (yaml.safe_load(path.read_text("utf-8")), scenario.resolved):
        jsonschema.validate(document, scenario_schema())


def test_the_published_schema_is_current_and_catches_typos():
    published = json.loads((ROOT / "docs" / "scenario.schema.json").read_text())
    assert published == scenario_schema(), "run: python run.py --schema > docs/scenario.schema.json"
    for wrong in ({"radio": {"bandwith": 1}}, {"tasks": {"arrivals": "often"}}, {"seed": [1]}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(wrong, published)


def schema_keys():
    schema = Settings.model_json_schema()
    return sorted(
        {key for section in (schema, *schema["$defs"].values()) for key in section["properties"]}
    )


def test_every_key_is_documented():
    pages = "scenarios", "input-files", "graphs", "flight", "queues", "model"
    docs = "".join((ROOT / "docs" / f"{name}.md").read_text("utf-8") for name in pages)
    assert [key for key in schema_keys() if f"{key}`" not in docs] == []


WORDS = st.sampled_from(
    [
        "none",
        "poisson",
        "trace",
        "rician",
        "optimal",
        "1 s",
        "2 MHz",
        "0",
        "-1",
        "1e99",
        "",
        "hotspot",
    ]
)
VALUES = st.recursive(
    WORDS | st.none() | st.booleans() | st.integers(-2, 9) | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from([*schema_keys(), "uniform"]), inner, max_size=3)
    ),
    max_leaves=6,
)
SECTIONS = [
    "",
    "area.",
    "users.",
    "access_points.",
    "radio.",
    "radio.fading.",
    "tasks.",
    "tasks.0.",
    "policies.0.",
    "outages.",
    "sweep.",
]


@given(
    st.dictionaries(
        st.builds(str.__add__, st.sampled_from(SECTIONS), st.sampled_from(schema_keys())),
        VALUES,
        max_size=2,
    )
)
@settings(max_examples=1500)
def test_any_values_load_or_are_explained(changes):
    try:
        scenario = read_scenario({"policies": "iterative"}, changes)
    except ScenarioError as error:
        assert "\n" not in str(error) and ": " in str(error)
    else:
        assert read_scenario(yaml.safe_load(scenario.as_yaml()), {}).resolved == scenario.resolved


@given(st.binary(max_size=12), st.integers(0, len(CLEAN)))
@settings(max_examples=300)
def test_any_damage_to_a_file_loads_or_is_explained(damage, place):
    Path("s.yaml").write_bytes(CLEAN.encode()[:place] + damage + CLEAN.encode()[place:])
    try:
        assert read_scenario("s.yaml", {}).points
    except ScenarioError as error:
        assert str(error).startswith("s.yaml")
