"""The viewer, clicked through in a headless browser; and the lanes that it shares with others."""

import json
import os
import shutil
import zipfile
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import analysis
from analysis.figures.lanes import lay_out
from analysis.pages import viewer
from analysis.pages.explain import explain
from analysis.statistics.spans import spans_of
from analysis.store.run import PER_TASK
from simulator import load_scenario, register_policy
from simulator.cli import main
from simulator.world.drop import Drop
from tests.support.closeness import approx
from tests.support.controllers import Erratic
from tests.support.random_scenarios import reusing_scenario, wired_scenario
from tests.support.runs import ROOT, load_examples, run, traced, write

NASTY = '</script><img src=x onerror="document.title=1">$$a$$'
OUTAGE = {
    "name": NASTY,
    "duration": 2,
    "epoch": 0.05,
    "users": {"max_power": "23 dBm"},
    "tasks": {"arrivals": "poisson", "rate": 3},
    "outages": {"ap": 0, "start": 0.5, "end": 1.5},
    "policies": ["optimal", {"name": "best-channel", "label": NASTY}, "nearest"],
}
_MODEL = "Bokeh.documents[0].get_model_by_name"


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if not program:
        assert not os.environ.get("MECSIM_NEEDS_BROWSER")
        pytest.skip("the viewer was not tried in a browser: Chromium is not installed")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=quiet)


@pytest.fixture
def view(browser):
    """Opens a folder's viewer. Afterwards, it must have logged no error and fetched nothing."""
    page, faults = browser.new_page(viewport={"width": 1400, "height": 1100}), []
    page.on("pageerror", faults.append)
    page.on("console", lambda said: said.type in ("error", "warning") and faults.append(said.text))
    own = ("data:", Path.cwd().as_uri())
    page.on("request", lambda sent: sent.url.startswith(own) or faults.append(sent.url))

    def opened(folder, *flags):
        assert main(["--view", str(folder), *flags]) == 0
        page.goto(Path(folder, "view.html").resolve().as_uri())
        page.wait_for_selector("body[data-ready]", timeout=120_000)
        return page

    yield opened
    page.close()
    assert faults == []


def column(page, source, name):
    return page.evaluate(f"Array.from({_MODEL}('{source}').data.{name})")


def spot(page, row):
    """Where a bar of the first policy is on the screen."""
    return page.evaluate(f"""() => {{
        const view = Bokeh.index.get_one({_MODEL}('lanes 0')), bars = {_MODEL}('bars 0').data;
        const box = view.el.getBoundingClientRect(), frame = view.frame;
        return [
            box.x + frame.x_scale.compute((bars.start_s[{row}] + bars.end_s[{row}]) / 2),
            box.y + frame.y_scale.compute((bars.top[{row}] + bars.bottom[{row}]) / 2),
        ];
    }}""")


def tells(page, place, task, policy):
    box, story = page.locator("#stories pre").nth(place), explain(Path("out"), task, policy, (0, 0))
    expect(box).to_contain_text(story[0], timeout=60_000)
    return box.text_content() == "\n".join(story)


def test_a_click_lights_up_a_task_and_tells_its_story(view):
    run(OUTAGE).save("out", report=False)
    page = view("out")
    tasks = column(page, "bars 0", "task")
    page.mouse.click(*spot(page, tasks.index(5)))
    assert tells(page, 0, 5, "optimal") and tells(page, 1, 5, NASTY)
    for pane in (0, 1):
        lit = page.evaluate(f"Array.from({_MODEL}('bars {pane}').selected.indices)")
        assert (
            sorted(lit)
            == np.flatnonzero(np.equal(column(page, f"bars {pane}", "task"), 5)).tolist()
        )
    page.select_option("#lower", label="nearest")
    assert tells(page, 1, 5, "nearest") and page.locator("#panes section:visible").count() == 2
    assert (
        NASTY in page.title() and NASTY in page.inner_text("h1") and not page.locator("img").count()
    )


def test_the_button_walks_through_the_failed_tasks(view):
    results = run(OUTAGE)
    failed = results.tasks.query("policy == @NASTY and status != 'on_time'").task.tolist()
    page = view(results.save("out", report=False), "--policy", NASTY)
    assert len(failed) > 2
    for task in failed[:3]:
        page.click("#next")
        assert tells(page, 0, task, NASTY)


def test_the_button_finds_an_unfinished_task(view):
    tasks = traced("0,0", "0.99,1") | {"deadline": "none"}
    results = run({"service": "first-come", "duration": 1, "tasks": tasks}, policies="nearest")
    page = view(results.save("out", report=False))
    page.click("#next")
    assert tells(page, 0, 1, "nearest")


def test_the_lanes_zoom_and_pan_together(view):
    page = view(run(OUTAGE).save("out", report=False))

    def times():
        return page.evaluate(f"(r => [r.start, r.end])({_MODEL}('lanes 1').x_range)")

    before = times()
    page.mouse.move(500, 250)
    page.mouse.wheel(0, -300)
    page.wait_for_function(f"() => {_MODEL}('lanes 1').x_range.end != {before[1]}")
    zoomed = times()
    page.mouse.down()
    page.mouse.move(300, 250, steps=5)
    page.mouse.up()
    assert np.ptp(zoomed) < np.ptp(before) and times()[0] > zoomed[0]


def test_every_bar_in_sight_is_drawn_and_far_ones_are_not(view):
    page = view(run(OUTAGE, policies="optimal", duration=10).save("out", report=False))
    start, end, tasks = (np.array(column(page, "bars 0", n)) for n in ("start_s", "end_s", "task"))
    for task in (3, 200, 100):
        page.fill("#task", str(task))
        page.press("#task", "Enter")
        left, right = page.evaluate(f"(r => [r.start, r.end])({_MODEL}('lanes 0').x_range)")
        drawn = set(page.evaluate(f"{_MODEL}('near 0').indices"))
        assert set(np.flatnonzero((end > left) & (start < right))) <= drawn
        assert len(drawn) < len(start) * 0.7
    last = np.flatnonzero((end > left) & (end < right) & (start > left) & (end - start > 0.05))[-1]
    page.mouse.click(*spot(page, last))
    expect(page.locator("#task")).to_have_value(str(int(tasks[last])))


def test_the_map_follows_the_slider(view):
    walking = OUTAGE | {"users": {"mobility": {"speed": 30, "step": 3}, "max_power": "23 dBm"}}
    results = run(walking, policies="optimal")
    page = view(results.save("out", report=False))
    for time, down in ((1.0, 1), (1.7, 0)):
        page.locator("#time").fill(str(time))
        sent = results.transmissions.query("start_s <= @time + 1e-9 < end_s")
        assert len(column(page, "links", "x0")) == len(sent) > 0
        assert len(column(page, "down", "x")) == down
        channel = Drop(load_scenario(walking).points[0], 0).channel()
        channel.advance(time)
        assert column(page, "users", "x") == approx(channel.positions[:, 0].tolist())


def test_the_slider_flies_the_aps_of_the_upper_policy_until_they_run_out(view):
    load_examples()
    keys = {"replications": 1, "duration": 12, "access_points.battery.capacity": "1.7 kJ"}
    results = run("drone", **keys)
    page = view(results.save("out", report=False))
    for policy, is_down in ("circle", False), ("hover", True), ("follow", True):
        page.select_option("#upper", label=policy)
        page.locator("#time").fill("11.1")
        legs = results.moves.query("policy == @policy")
        x = np.interp(11.1, legs.end_s, legs.to_x_m)
        assert column(page, "aps", "x") == approx([x])
        assert column(page, "down", "x") == approx([x] if is_down else [])


def test_a_chosen_task_is_in_sight_under_the_policy_that_is_shown(view):
    results = run("edge_cloud", replications=1, sweep={}, users__count=5)
    page = view(results.save("out", report=False))
    page.select_option("#upper", label="cloud")
    page.fill("#task", "2")
    page.press("#task", "Enter")
    task = results.tasks.query("policy == 'cloud'").iloc[2]
    start, end = page.evaluate(f"(r => [r.start, r.end])({_MODEL}('lanes 0').x_range)")
    assert start < task.arrival_s and task.arrival_s + task.latency_s < end


def test_two_stories_and_the_map_are_whole_and_no_table_wraps(view):
    names = "".join(f"{'Long name ' * 4}{n},{50 * n},100\n" for n in range(4))
    keys = {"access_points": {"file": write("s.csv", "name,x,y\n" + names), "capacity": 2e9}}
    keys |= {"users": {"count": 1}, "duration": 0.5, "policies": ["optimal", "iterative"]}
    page = view(run(keys).save("out", report=False))
    page.set_viewport_size({"width": 1100, "height": 600})
    page.fill("#task", "0")
    page.press("#task", "Enter")
    assert tells(page, 1, 0, "iterative")
    hidden = "all => all.map(each => each.scrollHeight - each.clientHeight)"
    assert not any(page.locator("aside, #stories, #stories pre").evaluate_all(hidden))
    table = page.locator("#stories .table").first
    assert table.bounding_box()["height"] < 17 * len(table.inner_text().split("\n")) + 20


def test_no_label_of_the_map_covers_another_or_is_cut(view):
    keys = {"replications": 1, "sweep": {}, "users.count": 10, "radio.reuse": 3}
    page = view(run("reuse", policies="best-channel", **keys).save("out", report=False))
    drawn = page.evaluate(f"""() => {{
        const view = Bokeh.index.get_one({_MODEL}('map')), {{ x, y }} = view.frame.bbox;
        const texts = [...view.renderer_views.values()].filter((r) => r.glyph?.labels);
        return texts.flatMap((r) => [...r.glyph.labels].flatMap((label, n) => {{
            if (!label?.text) return [];
            const {{ width, height }} = label.size(), glyph = r.glyph;
            const at = [glyph.sx[n] + glyph.x_offset.get(n), glyph.sy[n] + glyph.y_offset.get(n)];
            return [[at[0] - x, at[1] - y, width, 0.8 * height]];
        }}));
    }}""")
    middles, sizes = np.hsplit(np.array(drawn), 2)
    apart = np.abs(middles - middles[:, None]) >= (sizes + sizes[:, None]) / 2
    assert len(drawn) >= 27 and not np.triu(~apart.any(2), 1).any()
    assert (np.abs(middles - 155) + sizes / 2 <= 155).all()


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_released_folders_open_in_it(view, version):
    with zipfile.ZipFile(ROOT / "tests" / "data" / f"format-{version}.zip") as archive:
        archive.extractall("out")
    page = view("out")
    row = 2 if version == 4 else 0  # whose first task is too brief to hit
    page.mouse.click(*spot(page, row))
    task = column(page, "bars 0", "task")[row]
    assert tells(page, 0, task, page.inner_text("#upper option:checked"))
    assert "timeline" in analysis.load("out").figures()


def test_a_run_with_no_positions_and_no_task_sent_opens(view):
    table = {"model": "table", "file": write("g.csv", "80,95\n97,82")}
    results = run({"radio": {"path_loss": table}, "tasks": {"size": 1e9}, "duration": 1})
    page = view(results.save("out", report=False))
    page.click("#next")
    assert tells(page, 0, 0, "iterative") and "There is no map" in page.inner_text("main")


def lane_labels(page):
    """Those that are drawn, by pixels from the top."""
    return page.evaluate(f"""() => {{
        const plot = {_MODEL}('lanes 0'), axis = plot.left[0], view = Bokeh.index.get_one(plot);
        return [axis.major_label_policy.type, [...axis.major_label_overrides].map(
            ([y, label]) => [view.frame.y_scale.compute(y), label.text])];
    }}""")


def test_names_channels_orders_and_series_are_shown(view):
    register_policy("mine", Erratic)
    sites = write("sites.csv", "name,x,y\nLibrary,20,30\n图书馆,160,40\n$$x$$<b>,40,170\n")
    keys = {
        "access_points": {"file": sites},
        "radio": {"reuse": 2},
        "policies": ["mine", "nearest"],
    }
    results = run(OUTAGE | keys)
    page = view(results.save("out", report=False))
    labels = [text for _, text in lane_labels(page)[1]]
    channel = results.positions.channel[0]
    assert {f"Uplink Library, ch. {channel}", "Server 图书馆", "Server $$x$$<b>"} <= set(labels)
    assert column(page, "aps", "label")[0] == "Library"
    swatch = page.locator("aside .key", has_text=f"channel {channel}").locator(".swatch")
    assert column(page, "aps", "colour")[0] in swatch.get_attribute("style")
    assert column(page, "users", "label") == list("01234567")
    assert page.inner_text("#panes h3") == "waiting"
    assert page.evaluate(f"{_MODEL}('series 0 0').x_range === {_MODEL}('lanes 0').x_range")
    task = int(results.links.query("policy == 'mine' and ap == 0 and energy_j > 0").task.iloc[0])
    page.fill("#task", str(task))
    page.press("#task", "Enter")
    assert tells(page, 0, task, "mine")
    story = page.locator("#stories pre").first
    assert all(each in story.inner_text() for each in ("Library (AP 0)", "Send(ap=0", "SINR"))
    lanes, box = page.locator("#panes").bounding_box(), story.bounding_box()
    assert box["x"] > lanes["x"] + lanes["width"] and box["y"] < 200


def test_a_typed_time_and_the_task_survive_a_change_of_policy(view):
    page = view(run(OUTAGE, duration=10).save("out", report=False))
    page.fill("#task", "4")
    page.press("#task", "Enter")
    page.fill("#moment", "8.25")
    page.press("#moment", "Enter")
    page.select_option("#upper", label="nearest")
    assert tells(page, 0, 4, "nearest")
    start, end = page.evaluate(f"(r => [r.start, r.end])({_MODEL}('lanes 0').x_range)")
    assert start < 8.25 < end and page.input_value("#moment") == "8.25"


def test_it_opens_on_work_that_can_be_seen_and_offers_the_other_runs(view):
    results = run("edge_cloud", replications=2, sweep={"users.count": [5, 10]}, policies="nearest")
    page = view(results.save("out", report=False))
    start, end = page.evaluate(f"(r => [r.start, r.end])({_MODEL}('lanes 0').x_range)")
    left, right = (np.clip(column(page, "bars 0", n), start, end) for n in ("start_s", "end_s"))
    assert (right - left).sum() > 0.2 * (end - start) and column(page, "links", "x0")
    page.select_option("#point", label="users.count = 10")
    page.fill("#drop", "1")
    flags = page.inner_text("#command").partition("--view out ")[2].split()
    assert "drop 1 at users.count = 10" in view("out", *flags).inner_text("h1")


def test_each_of_many_lanes_has_its_label(view):
    keys = {"access_points": {"count": 60}, "users": {"count": 300}, "radio": {"bandwidth": 1e9}}
    page = view(run(keys, duration=0.5, policies="best-channel").save("out", report=False))
    policy, labels = lane_labels(page)
    assert policy == "AllLabels" and len(labels) > 55
    assert np.diff(sorted(y for y, _ in labels)).min() > 12


def test_the_report_leads_with_its_figure_and_its_links_work(view):
    results = run(OUTAGE, sweep={"users.count": [4, 8]}, duration=0.6)
    results.save("out")
    assert "<a " not in Path("out/report.html").read_text("utf-8")
    page = view("out")
    page.goto(Path("out/report.html").resolve().as_uri())
    first = page.locator("figure img").first
    assert "energy" in first.get_attribute("alt") and first.bounding_box()["y"] < 600
    page.click("a")
    page.wait_for_selector("body[data-ready]")


def test_results_show_it_inline(view):
    results = run(OUTAGE)
    page = view(results.save("out", report=False))
    write("cell.html", "<meta charset='utf-8'>" + results.view(policies="nearest")._repr_html_())
    page.goto(Path("cell.html").resolve().as_uri())
    frame = page.frame_locator("iframe")
    expect(frame.locator("body[data-ready]")).to_be_attached(timeout=60_000)
    frame.locator("#task").fill("3")
    frame.locator("#task").press("Enter")
    expect(frame.locator("#stories pre").first).to_contain_text("Task 3 under nearest")


def shown_tasks():
    page = Path("out/view.html").read_text("utf-8")
    data = json.loads(page.split('id="data">')[1].split("</script>")[0])
    return [arrival for arrival, *_ in data["tasks"]]


def test_beyond_its_limit_it_shows_a_window(monkeypatch, capsys):
    monkeypatch.setattr(viewer, "MOST_TASKS", 16)
    run({"duration": 3}, policies="optimal").save("out", report=False)
    assert main(["--view", "out"]) == 0 and set(shown_tasks()) == {0, 0.5}
    assert "16 of the 48 tasks" in capsys.readouterr().out
    assert main(["--view", "out", "--window", "2:2.5"]) == 0 and shown_tasks() == [2] * 8
    assert "--window START:END" in Path("out/view.html").read_text("utf-8")
    assert main(["--view", "out", "--window", "9:"]) == 2
    assert main(["--view", "out", "--only", "0:1"]) == 2


def test_without_rows_it_says_what_to_run(capsys):
    run({"duration": 1, "record": "summary"}).save("out", report=False)
    assert main(["--view", "out"]) == 2 and "--set record=tasks" in capsys.readouterr().err


@pytest.mark.parametrize("seed", range(12))
def test_the_bars_of_a_lane_never_overlap_and_miss_no_work(seed):
    results = run((reusing_scenario if seed % 2 else wired_scenario)(seed, exact=False))
    tables = {name: getattr(results, name) for name in PER_TASK}
    spans = spans_of({n: {key: rows[key].to_numpy() for key in rows} for n, rows in tables.items()})
    bars = lay_out(spans, results.meta["points"][0], results.meta["policies"][0]["network"]).bars
    rows = [tables[name] for name in ("transmissions", "computations", "transfers")]
    worked = bars.query("stage != 'failed'").eval("end_s - start_s").sum()
    assert worked == approx(sum((each.end_s - each.start_s).sum() for each in rows))
    start, end, top, bottom = bars[["start_s", "end_s", "top", "bottom"]].to_numpy().T[:, :, None]
    touch = (start + 1e-9 < end.T) & (end > start.T + 1e-9) & (top < bottom.T) & (bottom > top.T)
    assert not np.triu(touch, 1).any()


def test_gymnasium_draws_the_lanes_and_plays_the_same():
    totals, frames = [], []
    for mode in (None, "rgb_array"):
        environment = gymnasium.make("mecsim:Offloading-v1", scenario=OUTAGE, render_mode=mode)
        over, (_, info), step = False, environment.reset(seed=1), 0
        while not over:
            frames += [environment.render()] if mode and step % 15 == 0 else []
            *_, over, info = environment.step(info["action_mask"].argmax())
            step += 1
        totals.append(info["energy_j"])
    assert totals[0] == approx(totals[1], rel=1e-12)
    assert {(each.shape, each.dtype.name) for each in frames} == {((480, 640, 3), "uint8")}
    blue = [(each == (0x00, 0x72, 0xB2)).all(2).any() for each in frames]
    assert not blue[0] and blue[-1]
