"""The keys under `tasks`."""

import math
from typing import Annotated, ClassVar, Self

from pydantic import model_validator

from simulator.quantities import units
from simulator.scenario.syntax.distribution import Distribution
from simulator.scenario.syntax.fields import (
    KeyProblem,
    Switchable,
    key,
    one_of,
    quantity,
)

from .common import (
    CYCLES,
    MOMENT,
    SIZE,
    TIME_SPAN,
    Text,
    TimedFileKeys,
)
from .graph import GraphKeys


class TaskClass(TimedFileKeys):
    applies_when: ClassVar = {
        "period": ("arrivals", ("periodic", "bernoulli")),
        "probability": ("arrivals", ("bernoulli",)),
        "rate": ("arrivals", ("poisson",)),
        "file": ("arrivals", ("trace",)),
        "function": ("arrivals", ("trace",)),
    }
    name: Text | None = key(None, "Needed when there are several classes.")
    arrivals: Annotated[str, one_of("periodic", "poisson", "bernoulli", "trace")] = key(
        "periodic", "When each user generates a task."
    )
    period: Annotated[float | None, TIME_SPAN.or_off()] = key(
        None, "Default: the epoch if that is stated, and else 0.5 s."
    )
    rate: Annotated[float | None, quantity(units.RATE, 1e-12, 1e9).or_off()] = key(
        None, "Tasks per second per user."
    )
    probability: Annotated[float | None, quantity(units.FRACTION, 0, 1).or_off()] = key(
        None, "That a user gets a task, in each period."
    )
    size: Annotated[Distribution, SIZE.or_random()] = key("1.5 Mbit", "Data to upload.")
    result_size: Annotated[Distribution, quantity(units.DATA, 0, 1e15).or_off(0.0).or_random()] = (
        key(0, "Data that comes back.")
    )
    cycles_per_bit: Annotated[Distribution, CYCLES.or_random()] = key(1000, "As declared.")
    deadline: Annotated[Distribution, TIME_SPAN.or_off(math.inf).or_random()] = key(
        "0.5 s", "From arrival. With none, the run stops at the duration."
    )
    cycles_error: Annotated[float, quantity(units.FRACTION, 0, 3).or_off(0.0)] = key(
        0, "Standard deviation of true over declared cycles, which is log-normal with mean 1."
    )
    deadline_margin: Annotated[float, MOMENT.or_off(0.0)] = key("0 s", "Plan to finish this early.")
    delay_weight: Annotated[float, quantity(units.DELAY_WEIGHT, 0, 1e12).or_off(0.0)] = key(
        0, "What a second of latency is worth, such as 10 mJ/s."
    )
    graph: Annotated[GraphKeys | None, Switchable] = key(
        "none", "Steps that wait for each other's data, in place of a bag of bits."
    )

    def idle_keys(self) -> list[str]:
        own = ["size", "result_size", "cycles_per_bit"] if self.graph else []
        return super().idle_keys() + own

    @property
    def is_paced(self) -> bool:
        return self.arrivals in ("periodic", "bernoulli")

    @property
    def chance(self) -> float:
        """That a paced user gets a task, in each period."""
        return self.probability or 0.0 if self.arrivals == "bernoulli" else 1.0

    def how_to_use(self, key: str) -> str:
        if key == "rate":
            return ". Did you mean Poisson arrivals? Then set tasks.arrivals=poisson"
        return super().how_to_use(key)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.arrivals == "poisson" and self.rate is None:
            raise KeyProblem(
                "arrivals", "Poisson arrivals need a rate per user, such as 'rate: 2 /s'"
            )
        if self.arrivals == "bernoulli" and self.probability is None:
            cure = "such as 'probability: 0.3'"
            raise KeyProblem("arrivals", f"Bernoulli arrivals need a probability, {cure}")
        if math.inf in self.deadline.values and self.deadline.form != "constant":
            raise KeyProblem(
                "deadline", "none cannot be drawn. Give such tasks a class of their own"
            )
        if self.arrivals == "trace" and self.file is None:
            raise KeyProblem("arrivals", "a trace needs its file, such as 'file: trace.csv'")
        if self.arrivals != "trace" and self.deadline_margin >= self.deadline.quantile(0.999999):
            raise KeyProblem("deadline_margin", "this must be shorter than the deadline")
        return self
