"""The docs' examples run. A block that starts with a comment naming a file is saved as it."""

import inspect
import re
import shlex
import shutil
from pathlib import Path

import matplotlib
import pytest

import mecsim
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


@pytest.mark.parametrize("name", mecsim.__all__)
def test_a_public_name_and_its_methods_explain_themselves(name):
    public = getattr(mecsim, name)
    members = vars(public).items() if inspect.isclass(public) else ()
    methods = [each for key, each in members if key[0] != "_" and inspect.isfunction(each)]
    assert all(len((each.__doc__ or "").split()) >= 8 for each in (public, *methods))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_files_that_a_page_names_exist(page):
    folders = "simulator|analysis|tests|benchmarks|examples|scenarios"
    for name in re.findall(rf"(?<![\w/])(?:{folders})/[\w/]+\.\w+", page.read_text("utf-8")):
        assert (ROOT / name).exists()
