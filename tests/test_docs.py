"""The docs' examples run. A block that starts with a comment naming a file is saved as it."""

import re
import shlex
import shutil
from pathlib import Path

import matplotlib
import pytest

from simulator import load_scenario
from simulator.cli import main
from tests.support.runs import ROOT, write

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(<!-- not run.*?-->\n)?```(\w+)\n(.*?)^```", re.M | re.S)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_examples(page):
    shutil.copytree(ROOT / "scenarios", "scenarios")
    matplotlib.use("agg")
    names = {}
    for skipped, language, text in BLOCK.findall(page.read_text("utf-8")):
        if skipped:
            continue
        if file := re.match(r"# (\S+\.(csv|yaml|py))\n", text):
            write(file[1], text[file.end() :])
        elif language == "yaml":
            assert load_scenario(write("example.yaml", text)).points
        elif language == "python":
            exec(text, names)
        elif language == "sh":
            for arguments in re.findall(
                r"^(?:python run\.py|mecsim) (.*)", text.replace("\\\n", ""), re.M
            ):
                assert main(shlex.split(arguments, comments=True)) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        file = Path(page.parent, target or page.name)
        titles = re.findall("^#+ (.*)", file.read_text("utf-8"), re.M)
        assert heading in [
            "",
            *(re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles),
        ]


def test_the_readme_shows_what_its_first_command_prints(capsys):
    (shown,) = [
        text for _, kind, text in BLOCK.findall(PAGES[0].read_text("utf-8")) if kind == "text"
    ]
    assert main([str(ROOT / "scenarios" / "small_cell.yaml"), "--no-report"]) == 0
    assert shown.partition("; open")[0].split() == capsys.readouterr().out.split()
