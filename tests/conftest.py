import gc

import pytest
from hypothesis import HealthCheck, settings

from simulator.registry.inputs import inputs
from simulator.registry.metrics import metrics
from simulator.registry.policies import registered

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    """Each test has its own working folder and its own registered policies."""
    monkeypatch.chdir(tmp_path)
    yield
    registered.clear()
    inputs.clear()
    metrics.clear()


def pytest_addoption(parser):
    parser.addoption(
        "--deep", action="store_true", help="also run the slow tests, and many further seeds"
    )


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--deep"):
        items[:] = [item for item in items if not item.get_closest_marker("deep")]


def pytest_collection_finish():
    """The libraries' many objects would otherwise be searched by every full collection."""
    gc.freeze()
