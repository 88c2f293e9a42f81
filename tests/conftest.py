import pytest
from hypothesis import HealthCheck, settings

from simulator.registry import registered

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
