import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import analysis
from simulator.cli import main
from tests.support.runs import ROOT, command, run, table_bytes, write

SMALL = "replications: 3\nduration: 1\npolicies: [optimal, binary]\n"


def test_a_run_prints_its_findings_and_saves_what_simulate_returns(capsys):
    text = (
        SMALL
        + "users: {max_power: none}\ntasks: {deadline: 0.3 s}\n"
        + "sweep: {radio.csi: [mean, current], users.count: [8, 30]}"
    )
    assert main([write("cell.yaml", text), "--no-report"]) == 0
    said = capsys.readouterr().out
    assert (
        "of the failures were because" in said
        and "Channel knowledge and number of users" in said
        and str(Path("results/cell")) in said
    )
    assert "beyond a real handset" in said
    saved, fresh = analysis.load("results/cell"), run("cell.yaml")
    for name in (
        "summary",
        "runs",
        "tasks",
        "links",
        "epochs",
        "transmissions",
        "comparisons",
        "positions",
    ):
        pd.testing.assert_frame_equal(getattr(saved, name), getattr(fresh, name), check_exact=True)
    meta = json.loads(Path("results/cell/run.json").read_text())
    assert meta["format_version"] == 5 and "numba" in meta["versions"] and meta["wall_s"]


def test_flags_override_the_file(capsys):
    flags = [
        "--set",
        "tasks.deadline=300ms",
        "--set",
        "area={width: 1 km}",
        "--policy",
        "Best_Channel",
        "--seed",
        "7",
    ]
    assert main([write("s.yaml", SMALL), "--check", *flags]) == 0
    said = capsys.readouterr().out
    assert all(
        text in said
        for text in ("deadline: 300 ms", "width: 1 km", "name: best-channel", "seed: 7")
    )
    assert os.listdir() == ["s.yaml"]


@pytest.mark.parametrize(
    "flags",
    [
        ["missing.yaml"],
        ["small_cell", "--set", "epoch"],
        ["small_cell", "--set", "epoc=1"],
        ["small_cell", "--seed", "x"],
        ["--report", "."],
    ],
)
def test_bad_input_exits_2_with_one_line_and_writes_nothing(flags, capsys):
    assert main(flags) == 2
    assert capsys.readouterr().err.count("\n") == 1 and not os.listdir()


def test_strict_and_quiet(capsys):
    flags = [write("s.yaml", SMALL), "--no-report", "--strict", "--quiet"]
    assert main(flags) == 0 and main([*flags, "--set", "tasks.deadline=0.1"]) == 1
    assert capsys.readouterr().out == ""


def test_record_summary_keeps_no_task_tables_but_the_same_summary():
    for record in ("tasks", "summary"):
        assert (
            main(
                [
                    write("s.yaml", SMALL),
                    "--no-report",
                    "--set",
                    f"record={record}",
                    "--out",
                    record,
                ]
            )
            == 0
        )
    assert table_bytes("summary").items() < table_bytes("tasks").items()
    assert analysis.load("summary").tasks.empty and analysis.write_report("summary").passed


def test_help_and_check_leave_the_heavy_libraries_alone():
    script = (
        "import sys; from simulator.cli import main; main(['city', '--check', '--quiet']); "
        "print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True
    ).stdout.split()
    assert "pydantic" in loaded and not {"numba", "pandas", "scipy", "matplotlib", "simpy"} & set(
        loaded
    )
    assert "--scheduler" in command("--help").stdout


def test_missing_dependencies_are_explained():
    bare = subprocess.run(
        [sys.executable, "-S", ROOT / "run.py", "small_cell"], capture_output=True, text=True
    )
    assert "pip install" in bare.stderr and "Traceback" not in bare.stderr and bare.returncode == 3


def test_the_wheel_holds_the_scenarios_and_the_template(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("mecsim-*.whl"))) as wheel:
        wheel.extractall("site")
    script = (
        "import simulator.cli as c; assert 'site' in c.__file__; raise "
        "SystemExit(c.main(['small_cell', '--check']))"
    )
    subprocess.run([sys.executable, "-c", script], cwd="site", check=True, capture_output=True)
    assert Path("site/analysis/pages/templates/report.html").is_file()


def test_a_callees_edited_constant_is_never_served_from_the_cache(tmp_path):
    shutil.copytree(ROOT / "simulator", "simulator", ignore=shutil.ignore_patterns("__pycache__"))
    header = "from simulator.numerics.compiled import kernel\n"
    write(
        "simulator/caller.py",
        header + "from simulator.callee import inner\n@kernel\ndef outer(): return inner()",
    )

    callee = "from simulator.constants import VALUE\n@kernel\ndef inner(): return VALUE"

    def answer(value, **environment):
        write("simulator/callee.py", header + callee)
        write("simulator/constants.py", f"VALUE = {value}")
        script = "from simulator.caller import outer; print(outer())"
        environment = os.environ | {"MECSIM_CACHE_DIR": str(tmp_path / "cache")} | environment
        done = subprocess.run(
            [sys.executable, "-B", "-c", script],
            env=environment,
            capture_output=True,
            text=True,
            check=True,
        )
        return int(done.stdout), "Compiling" in done.stderr

    assert [answer(1), answer(1), answer(2)] == [(1, True), (1, False), (2, True)]
    blocked = write("blocked", "a file, so that no folder can be made here, even by root")
    assert answer(2, MECSIM_CACHE_DIR=blocked) == (2, True)


@pytest.mark.parametrize(
    ("setting", "hint"),
    [
        ("tasks.rate=2", "poisson"),
        ("users=20", "Did you mean users.count=20?"),
        ("access_points=9", "access_points.count=9"),
        ("radio.path_loss.slope=3.5", "did you mean 35 dB?"),
    ],
)
def test_a_common_slip_gets_a_hint(setting, hint, capsys):
    for scenario in "small_cell", "paper_shares":
        main([scenario, "--check", "--set", setting])
        assert hint in capsys.readouterr().err


def test_the_help_names_the_program_as_it_was_started(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["/somewhere/mecsim/__main__.py"])
    with pytest.raises(SystemExit):
        main(["--help"])
    assert capsys.readouterr().out.startswith("usage: python -m mecsim ")
