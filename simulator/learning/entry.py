"""`parallel_env`, which can be named without PettingZoo being installed."""

from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

from simulator.errors import install_advice

from .rules import Rules


def parallel_env(
    scenario: Any = "small_cell",
    overrides: Mapping[str, Any] | None = None,
    penalty: float | None = None,
    point: int = 0,
    rules: type[Rules] = Rules,
    render_mode: str | None = None,
) -> Any:
    """A PettingZoo environment in which each user is an agent, and all act at once.

    The arguments are those of `mecsim:Control-v0`. It draws nothing, whatever the `render_mode`.
    """
    if not find_spec("pettingzoo"):
        raise ImportError(f"parallel_env needs PettingZoo. {install_advice('pettingzoo')}")
    from .control import Game
    from .parallel import UsersEnv

    return UsersEnv(Game(scenario, overrides, penalty, point, rules))
