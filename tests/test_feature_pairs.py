"""Every invariant, on scenarios in which every two features meet."""

import pytest

from tests.support.features import KINDS, pairs_of, rows, scenario_of
from tests.support.invariants import check_cures, check_run, run_quietly
from tests.support.random_scenarios import FAMILIES

ROWS = [row for kind in KINDS for row in rows(kind)]
DEEP_SEEDS = 3


def name_of(number):
    return f"{number}-{ROWS[number % len(ROWS)]['policy']}"


def test_every_pair_of_settings_meets():
    for kind, settings in KINDS.items():
        own = rows(kind)
        for pair in pairs_of(settings):
            assert any(pair.items() <= row.items() for row in own), pair


@pytest.mark.parametrize("number", range(len(ROWS)), ids=name_of)
def test_a_row(number):
    scenario = scenario_of(ROWS[number], number)
    check_cures(scenario, check_run(scenario), most=1)


@pytest.mark.deep
def test_the_rows_meet_every_kind_of_trouble():
    unmet = {"cpu", "power_cap", "band", "expired", "outage", "channel", "cycles", "interference"}
    for number, row in enumerate(ROWS):
        if unmet:
            scenario = scenario_of(row | {"hindsight": "off"}, number)
            unmet -= set(run_quietly(scenario)[0].tasks.cause)
    assert not unmet


@pytest.mark.deep
@pytest.mark.parametrize("seed", range(len(ROWS), DEEP_SEEDS * len(ROWS)), ids=name_of)
def test_a_row_on_other_networks(seed):
    scenario = scenario_of(ROWS[seed % len(ROWS)], seed)
    check_cures(scenario, check_run(scenario), most=None)


@pytest.mark.deep
@pytest.mark.parametrize(
    ("family", "seed"), [(name, seed) for name, (_, seeds) in FAMILIES.items() for seed in seeds]
)
def test_a_random_scenario(family, seed):
    check_run(FAMILIES[family][0](seed))
