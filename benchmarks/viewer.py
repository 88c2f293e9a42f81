"""The viewer at its limit, against itself with a hundredth of the tasks."""

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from playwright.sync_api import sync_playwright

from .measure import Row, python, seconds

_FRAMES = """async () => {
    const times = Bokeh.documents[0].get_model_by_name("lanes 0").x_range;
    const began = performance.now();
    for (let frame = 0; frame < 60; frame++) {
        times.setv({start: frame / 20, end: frame / 20 + %f});
        await new Promise(requestAnimationFrame);
    }
    return (performance.now() - began) / 60;
}"""


def _measured(duration: float) -> tuple[float, ...]:
    """Seconds to write and to open it, and milliseconds to pan 2 s of it and all of it."""
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        keys = "replications=1", f"duration={duration}", "hindsight=false", "outages=[]"
        flags = [word for key in keys for word in ("--set", key)]
        policies = "--policy", "optimal", "--policy", "scheduled-binary"
        python("run.py", "outage", *flags, *policies, "--out", folder, "--no-report")
        writing = python("run.py", "--view", folder)[0]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page()
        opening = seconds(lambda: page.goto(Path(folder, "view.html").as_uri()))
        opening += seconds(lambda: page.wait_for_selector("body[data-ready]"))
        return writing, opening, *(page.evaluate(_FRAMES % span) for span in (2, duration))


def panning() -> Iterator[Row]:
    few, (writing, opening, near, whole) = _measured(5), _measured(500)
    yield Row(
        "The viewer with 10,000 tasks under two policies, against 100",
        f"{writing:.0f} s to write, {opening:.1f} s to open, {near:.0f} ms a frame "
        f"({near / few[2]:.1f} times), {whole:.0f} ms with all in sight",
        "2 times",
        near <= 2 * few[2],
    )
