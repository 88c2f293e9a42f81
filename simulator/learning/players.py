"""A trained agent for one run: it is shown what it was trained on, and is heard in the same way."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from simulator.errors import PolicyError

from .relay import Line, Relay
from .trained import Trained, layers_of, rebased

Player = Callable[[Any, Any, Any], Any]  # from an observation, the last reward and a mask
Spaces = Callable[[], tuple[Any, Any]]  # of our environment. A function needs no Gymnasium
_CURE = (
    "If you wrapped its environment, pass the function that did, as wrap=. Otherwise play it with "
    "the network and the rules that it was trained on"
)


def player_of(trained: Trained, spaces: Spaces) -> Player:
    """For an agent of a Gymnasium environment, or of one user that is shown them all at once."""
    training = trained.training
    act = trained.actor(training.normalizer)
    if trained.wrap is None and not (training.wrapped and layers_of(training.wrapped)):
        if has_spaces(trained.agent):
            require_spaces(trained.agent, *spaces())
        return lambda seen, reward, mask: act(seen, lambda: mask.astype(bool))
    from .stand_ins import Question, StandIn

    line = Line()
    environment = wrapped(trained, StandIn(line, *spaces()))
    require_spaces(trained.agent, environment.observation_space, environment.action_space)

    def loop() -> None:
        seen, _ = environment.reset()
        while True:
            action = act(_finite(seen), lambda: environment.get_wrapper_attr("action_masks")())
            seen, *_ = environment.step(action)

    relay = Relay(line, loop)
    return lambda *question: relay.ask(Question(*question))


def wrapped(trained: Trained, environment: Any) -> Any:
    if trained.wrap is not None:
        environment = trained.wrap(environment)
        if not hasattr(environment, "get_wrapper_attr"):
            raise PolicyError(
                f"wrap returned {type(environment).__name__}. It must return the Gymnasium "
                "environment, wrapped. VecNormalize comes from the model, so leave that out"
            )
    elif (template := trained.training.wrapped) is not None:
        require_spaces(template.unwrapped, environment.observation_space, environment.action_space)
        environment = rebased(template, environment)
    for layer in layers_of(environment):
        if "obs_rms" in vars(layer):  # it normalises by what it has seen, and must learn no more
            if layer.obs_rms.count < 1:
                raise PolicyError(
                    f"{type(layer).__name__} has none of the statistics that it learnt. In "
                    "wrap, set its obs_rms to them"
                )
            layer.update_running_mean = False
    return environment


def users_player(
    agents: Sequence[Trained], is_shared: bool, shape: tuple[int, ...], spaces: Callable[..., Any]
) -> Player:
    """For the agents of `parallel_env`: one for each user, or one model that they all share."""
    actors = [each.actor(each.training.normalizer) for each in agents]

    def act(seen: Any) -> Any:
        if is_shared:  # it takes them all as a batch
            return actors[0](seen, lambda: None)
        return [actor(own, lambda: None) for actor, own in zip(actors, seen, strict=True)]

    if (wrap := agents[0].wrap) is None:
        if name := agents[0].training.users_wrapper:
            raise PolicyError(
                f"this model was trained under a wrapper, {name}. Pass per_user=True, and the "
                "function that wrapped parallel_env as wrap="
            )
        for each in filter(has_spaces, (each.agent for each in agents)):
            require_spaces(each, *spaces())
        return lambda seen, reward, mask: act(seen)
    from .parallel import UsersEnv
    from .stand_ins import Question, StandInGame

    line = Line()
    environment = wrap(UsersEnv(StandInGame(line, shape, spaces)))
    names = environment.possible_agents
    for each, name in zip(agents, names, strict=False):
        require_spaces(
            each.agent, environment.observation_space(name), environment.action_space(name)
        )

    def loop() -> None:
        seen, _ = environment.reset()
        while True:
            actions = act(np.array([seen[name] for name in names]))
            seen, *_ = environment.step(dict(zip(names, actions, strict=True)))

    relay = Relay(line, loop)
    return lambda *question: relay.ask(Question(*question))


def has_spaces(agent: Any) -> bool:
    return hasattr(agent, "observation_space") and hasattr(agent, "action_space")


def require_spaces(agent: Any, observation_space: Any, action_space: Any) -> None:
    for what, name, ours in (
        ("observations", "observation_space", observation_space),
        ("actions", "action_space", action_space),
    ):
        if has_spaces(agent) and not _is_alike(theirs := getattr(agent, name), ours):
            raise PolicyError(
                f"the model was trained on {what} in {_short(theirs)}, but here they are in "
                f"{_short(ours)}. {_CURE}"
            )


def _is_alike(one: Any, other: Any) -> bool:
    if hasattr(one, "low") and hasattr(other, "low"):  # whatever the precision of their numbers
        bounds = [np.array([each.low, each.high]) for each in (one, other)]
        return one.shape == other.shape and np.allclose(bounds[0], bounds[1])
    return bool(one == other)


def _short(space: Any) -> str:
    if not hasattr(space, "low"):
        return str(space)[:80]
    return f"Box({space.low.min():g}, {space.high.max():g}, {space.shape})"


def _finite(seen: Any) -> Any:
    if isinstance(seen, np.ndarray) and np.isnan(seen).any():
        raise PolicyError(
            "a wrapper put NaN in the observation. It may read the reward, which a placer is not "
            "told in a study"
        )
    return seen
