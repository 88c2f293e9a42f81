"""What we rely on beyond the public interfaces of SimPy and Numba."""

import re
from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import numba
from numba.core import codegen

from simulator.engine.clock import ALLOCATION, Clock
from simulator.numerics import compiled
from tests.support.closeness import approx
from tests.support.runs import ROOT


@compiled.jitable(inline=True)
def _half(x):
    return x / 2


@compiled.kernel
def _inner(x):
    return _half(x) + _half(10)


@compiled.kernel
def _outer(x):
    return 2 * _inner(x)


def test_simpy_still_takes_events_at_absolute_times_and_priorities():
    clock, seen = Clock(1.0), []
    clock.run(0.1)
    for name, event in {"last": clock.until(0.3, ALLOCATION), "first": clock.until(0.3)}.items():
        event.callbacks.append(lambda _, name=name: seen.append((name, clock.now)))
    clock.run()
    assert seen == [("first", 0.3), ("last", 0.3)], "SimPy's queue changed: see Clock.enqueue"


def test_numba_still_compiles_through_our_lock_and_into_our_folder(monkeypatch, tmp_path):
    locked, lock = [], compiled._cache_lock
    monkeypatch.setattr(compiled, "_cache_lock", lambda *key: locked.append(1) or lock(*key))
    monkeypatch.setattr(compiled, "_CACHE_FOLDER", str(tmp_path))
    before = numba.config.CACHE_DIR

    @compiled.kernel
    def double(x):
        return 2 * x

    assert double(2) == 4 and before == numba.config.CACHE_DIR
    assert locked, "Numba no longer calls dispatcher.compile: see numerics/compiled.py"
    assert list(tmp_path.rglob("*.nbi")), "Numba ignores CACHE_DIR: see numerics/compiled.py"


def test_numba_still_makes_machine_code_of_a_kernel_but_not_of_its_parts(monkeypatch, tmp_path):
    monkeypatch.setattr(compiled, "_CACHE_FOLDER", str(tmp_path))
    made, finalize = [], codegen.JITCodeLibrary._finalize_specific
    monkeypatch.setattr(
        codegen.JITCodeLibrary,
        "_finalize_specific",
        lambda library: made.append(library.name) or finalize(library),
    )
    assert _outer(3.0) == 13.0 and not _inner.signatures
    assert {"_half", "_inner", "_outer"} & set(made) == {"_outer"}, "see numerics/linking.py"
    assert _inner(3.0) == 6.5


def test_private_parts_are_used_in_one_place_each():
    private = re.compile(r"numba\.core|\._(queue|eid|now|ok)\b")
    sources = [
        path for package in ("simulator", "analysis") for path in Path(ROOT, package).rglob("*.py")
    ]
    assert {path.name for path in sources if private.search(path.read_text("utf-8"))} == {
        "compiled.py",
        "linking.py",
        "clock.py",
        "stopwatch.py",  # only for Numba's events, which are public
    }


def test_approx_sees_an_error_in_a_tiny_energy():
    assert approx(5e-11) != 5.1e-11 and approx(5e-11) == 5e-11 * (1 + 1e-7)


def test_imports_form_no_circle():
    graph = grimp.build_graph("simulator", "analysis", cache_dir=None)
    imports = {
        module: graph.find_modules_directly_imported_by(module) - {module}
        for module in graph.modules
    }
    assert len(list(TopologicalSorter(imports).static_order())) > 100  # a circle raises
