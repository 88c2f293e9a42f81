"""What a Stable-Baselines3 model remembers of how it was trained. That library is not imported."""

import copy
import inspect
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from simulator.errors import PolicyError

# They change neither what an agent sees nor what it does, and some write to files.
_BYSTANDERS = ("Monitor", "RecordEpisodeStatistics", "RecordVideo", "PassiveEnvChecker")
# Of the wrappers around many environments, those that are bystanders too, or that we replay.
_PLAYABLE = ("VecNormalize", "VecMonitor", "VecCheckNan", "VecVideoRecorder", "SB3VecEnvWrapper")


class Training(NamedTuple):
    """Each is None if the model does not tell."""

    wrapped: Any = None  # copies of its wrappers, around a stand-in for our environment
    normalizer: Any = None  # its VecNormalize
    rules: Any = None
    users_wrapper: str | None = None  # the name of one around `parallel_env`


class Trained:
    """An agent: a model, or a function from an observation to an action."""

    def __init__(self, agent: Any, wrap: Callable[[Any], Any] | None) -> None:
        if not (hasattr(agent, "predict") or callable(agent)):
            raise TypeError(f"an agent is a model or a function, not {type(agent).__name__}")
        if getattr(agent, "__name__", "") == "predict":
            agent = getattr(agent, "__self__", agent)
        if hasattr(agent, "obs_to_tensor"):
            raise TypeError(
                "a model's policy does not know how it was trained. Give the model itself, or else "
                "a function from an observation to an action"
            )
        self.agent = agent
        self.wrap = wrap
        self._training: Training | None = None

    @property
    def training(self) -> Training:
        """It is read as late as can be, since the model may yet train on."""
        return self._training or _training_of(self.agent)

    def __getstate__(self) -> dict[str, Any]:
        """A model's environment and its open logs do not survive the way to a worker."""
        agent = self.agent
        if hasattr(agent, "get_vec_normalize_env"):
            agent = copy.copy(agent)
            vars(agent).update(env=None, _vec_normalize_env=None, _logger=None)
        return vars(self) | {"agent": agent, "_training": self.training}

    def actor(self, normalizer: Any) -> Callable[[Any, Callable[[], Any]], Any]:
        """For one episode: from an observation, and a way to get its mask, to the action."""
        agent = self.agent
        if not hasattr(agent, "predict"):
            return lambda seen, mask: agent(seen)
        if _was_normalized(agent) if normalizer is None else _has_forgotten(normalizer, agent):
            raise PolicyError(
                "this model was trained under VecNormalize, and its statistics are missing. Load "
                "it with them, as in PPO.load(path, env=VecNormalize.load(statistics, environment))"
            )
        named = inspect.signature(agent.predict).parameters
        options: dict[str, Any] = {"deterministic": True}

        def act(seen: Any, mask: Callable[[], Any]) -> Any:
            if "action_masks" in named:
                options["action_masks"] = mask()
            seen = seen if normalizer is None else normalizer.normalize_obs(seen)
            action, memory = agent.predict(seen, **options)
            if memory is not None and "state" in named:  # it is recurrent
                options["state"] = memory
            return action

        return act


def rebased(wrapped: Any, environment: Any) -> Any:
    """A copy of the wrappers, around another environment."""
    return copy.deepcopy(wrapped, {id(wrapped.unwrapped): environment})


def layers_of(environment: Any) -> list[Any]:
    """The wrappers, innermost first."""
    layers = []
    while environment is not environment.unwrapped:
        layers.append(environment)
        environment = environment.env
    return layers[::-1]


def _training_of(agent: Any) -> Training:
    if not hasattr(agent, "get_vec_normalize_env") or agent.get_env() is None:
        return Training()
    _refuse_vector_wrappers(agent.get_env())
    normalizer = agent.get_vec_normalize_env()
    vector = vars(agent.get_env().unwrapped)  # environments in other processes are hidden
    if copies := vector.get("vec_envs"):  # SuperSuit's
        return _training_of_users(getattr(copies[0], "par_env", None), normalizer)
    if not (environments := vector.get("envs")):
        return Training(normalizer=normalizer)
    from .stand_ins import StandIn

    ours = environments[0].unwrapped
    wrapped = StandIn(None, ours.observation_space, ours.action_space)
    for layer in layers_of(environments[0]):
        if type(layer).__name__ not in _BYSTANDERS:
            wrapped = copy.deepcopy(layer, {id(layer.env): wrapped, id(ours): wrapped.unwrapped})
    return Training(wrapped, normalizer, getattr(getattr(ours, "game", None), "kind", None))


def _training_of_users(environment: Any, normalizer: Any) -> Training:
    if environment is None:
        return Training(normalizer=normalizer)
    ours = environment.unwrapped
    wrapper = None if environment is ours else type(environment).__name__
    return Training(None, normalizer, getattr(getattr(ours, "game", None), "kind", None), wrapper)


def _refuse_vector_wrappers(environment: Any) -> None:
    while "venv" in vars(environment):
        kind = type(environment)
        if kind.__name__ not in _PLAYABLE:
            raise PolicyError(
                f"this model was trained under {kind.__name__}, which wraps many environments at "
                "once and cannot be played in a study. Train with a Gymnasium wrapper around each "
                "environment instead, such as FrameStackObservation or TransformObservation"
            )
        environment = environment.venv


def _has_forgotten(normalizer: Any, model: Any) -> bool:
    """One that learnt beside the model has seen about as many observations."""
    steps = getattr(model, "num_timesteps", 0)
    count = getattr(vars(normalizer).get("obs_rms"), "count", math.inf)
    return bool(steps and count < (steps / 2 if normalizer.training else 1))


def _was_normalized(model: Any) -> bool:
    """A saved model keeps its last observation, and if it is on-policy also the raw one."""
    seen, space = getattr(model, "_last_obs", None), getattr(model, "observation_space", None)
    has_raw = getattr(model, "_last_original_obs", None) is not None
    if has_raw and not hasattr(model, "buffer_size"):
        return True
    if not isinstance(seen, np.ndarray) or not hasattr(space, "low"):
        return False
    return bool((seen < space.low - 1e-3).any() or (seen > space.high + 1e-3).any())  # type: ignore[union-attr]
