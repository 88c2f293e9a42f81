"""A scenario's top-level keys, and the rules between its sections. `keys/` has the sections."""

import math
import re
from typing import Annotated, Any, ClassVar, Self

from pydantic import ConfigDict, Field, model_validator

from simulator.inputs import limits
from simulator.registry.catalogue import OBJECTIVES
from simulator.registry.metrics import DIRECTIONS, metric_name
from simulator.registry.policies import built_in, known_name, possible_families, read_options

from .keys.common import (
    CELLULAR,
    MOMENT,
    TIME_SPAN,
    Area,
    Crop,
    Listable,
    Text,
)
from .keys.equipment import (
    AccessPoints,
    Users,
)
from .keys.links import Backhaul, Cloud, Radio
from .keys.tasks import TaskClass
from .syntax.document import Quoted, key_name
from .syntax.fields import (
    SWITCH,
    KeyProblem,
    Reader,
    Section,
    Switchable,
    is_list,
    key,
    one_of,
    read_text,
    whole,
)


class Outage(Section):
    ap: Annotated[int, whole(0, limits.ACCESS_POINTS)] = Field(description="Numbered from 0.")
    start: Annotated[float, MOMENT] = key("0 s", "When it goes down.")
    end: Annotated[float | None, MOMENT.or_off()] = key("none", "When it is back.")

    @model_validator(mode="after")
    def _forward(self) -> Self:
        if self.end is not None and self.end <= self.start:
            raise KeyProblem("end", "an outage must end after it starts")
        return self


class PolicyChoice(Section):
    model_config = ConfigDict(extra="allow")
    shorthand: ClassVar = "name"
    name: Text = Field(description="A built-in or registered policy. Other keys are its options.")
    label: Text | None = key(None, "Its name in the results. Default: the policy's name.")

    @model_validator(mode="after")
    def _read_options(self) -> Self:
        name = known_name(self.name)
        written = self.options
        if built_in(name):
            options = {key_name(option): value for option, value in written.items()}
        else:
            options = {option: typed_option(value) for option, value in written.items()}
        options = read_options(name, options, built_in(name))
        written.clear()
        written.update(options)
        self.__dict__.update(name=name, label=self.label or name)
        return self

    @property
    def options(self) -> dict[str, Any]:
        assert self.model_extra is not None
        return self.model_extra


def typed_option(value: Any) -> Any:
    """A plug-in's option has no schema, so its type is taken from how it is written."""
    if is_list(value):
        return [typed_option(item) for item in value]
    if isinstance(value, dict):
        return {name: typed_option(item) for name, item in value.items()}
    if not isinstance(value, str) or isinstance(value, Quoted):
        return str(value) if isinstance(value, str) else value
    if re.fullmatch(r"[+-]?[0-9]{1,30}", value):
        return int(value)
    if re.fullmatch(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?", value):
        return float(value)
    switches = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(
        ("false", "no", "off"), False
    )
    return {**switches, "none": None}.get(value.lower(), value)


METRIC = Reader(lambda value: metric_name(read_text(value)), str, {"type": "string"})


class MetricChoice(Section):
    shorthand: ClassVar = "name"
    name: Annotated[str, METRIC] = Field(description="A built-in, registered or logged metric.")
    unit: Text | None = key(None, "Of a logged one.")
    better: Annotated[str | None, one_of(*DIRECTIONS).or_off()] = key(
        "none", "Of a logged one: which way is better."
    )


class Settings(Section):
    """A mecsim scenario. Every key is optional; the defaults are the paper's cell."""

    name: Text | None = key(None, "Default: the file's stem.")
    seed: Annotated[int, whole(0, 2**63 - 1)] = key(1, "Fixes every random draw.")
    replications: Annotated[int, whole(1, limits.REPLICATIONS)] = key(
        1, "Independent drops of users, arrivals and channels."
    )
    duration: Annotated[float, TIME_SPAN] = key("10 s", "Tasks arrive until then.")
    epoch: Annotated[float | None, TIME_SPAN.or_off()] = key(
        "0.5 s",
        "The time between allocations. With none, decide whenever something happens. If it is left "
        "out and tasks would wait for it, it is shortened to suit them.",
    )
    slots: Annotated[str, one_of("exact", "whole")] = key(
        "exact", "With whole, a job that ends inside an epoch holds its share to the epoch's end."
    )
    service: Annotated[str, one_of("planned", "first-come")] = key(
        "planned", "How placers' tasks are served: by the scheduler, or at full power in queues."
    )
    area: Area = key(
        {}, "Where users and APs are placed. Default: it grows to fit given positions."
    )
    crop: Annotated[Crop | None, Switchable] = key(
        "none", "Keep only the files' sites, users and movement in this circle."
    )
    access_points: AccessPoints = key({}, "Four by default, each with a server.")
    users: Users = key({}, "Eight by default.")
    radio: Radio = key({}, "The uplink, and the downlink.")
    backhaul: Annotated[Backhaul | None, Switchable] = key("none", "Wires between the APs.")
    cloud: Annotated[Cloud | None, Switchable] = key("none", "A far server, behind a wire.")
    tasks: Annotated[list[TaskClass], Listable] = key({}, "One class, or a list of named classes.")
    outages: Annotated[list[Outage], Listable] = key([], "Times when an AP is down.")
    policies: Annotated[list[PolicyChoice], Listable] = key(["iterative"], "Run on the same drops.")
    sweep: Annotated[dict[str, Any] | None, Switchable] = key(
        {}, "Dotted keys, each with a list or a range of values. Every combination is run."
    )
    hindsight: Annotated[bool, SWITCH] = key(
        False, "Also work out the least energy that any policy could have spent."
    )
    measure: Annotated[str | None, METRIC.or_off()] = key(
        "none", "The metric of the headline and the main figure. By default the other keys tell."
    )
    metrics: Annotated[list[MetricChoice], Listable] = key([], "Further metrics to show.")
    warmup: Annotated[float, MOMENT] = key(
        "0 s", "Tasks that arrive before it, and values logged before it, count in no metric."
    )
    record: Annotated[str, one_of("tasks", "summary")] = key(
        "tasks", "With summary, no per-task tables are kept."
    )

    @property
    def named_metrics(self) -> list[MetricChoice]:
        """The measure, and then the further ones."""
        listed = {each.name: each for each in self.metrics}
        if self.measure is None:
            return self.metrics
        return [listed.pop(self.measure, MetricChoice(name=self.measure)), *listed.values()]

    @property
    def stop(self) -> float:
        """When the run is cut off. If all tasks have deadlines, it goes on until they end."""
        endless = any(math.inf in each.deadline.values for each in self.tasks)
        return self.duration if endless else math.inf

    @property
    def has_graphs(self) -> bool:
        return any(each.graph for each in self.tasks)

    @property
    def harvests(self) -> bool:
        batteries = self.users.device.battery, self.access_points.battery
        return any(each and each.harvest.is_some for each in batteries)

    def longest_deadline(self, probability: float = 0.999) -> float:
        """Of all but the rarest tasks. None lasts longer than a run that is cut off."""
        return min(max(each.deadline.quantile(probability) for each in self.tasks), self.stop)

    @model_validator(mode="after")
    def _walking_needs_a_formula(self) -> Self:
        if self.radio.path_loss.model == "table" and self.users.mobility and not self.users.log:
            raise KeyProblem(
                "users", "random walks cannot change a table's gains. Remove 'mobility'"
            )
        return self

    @model_validator(mode="after")
    def _heights_need_a_formula_that_takes_them(self) -> Self:
        model, aps = self.radio.path_loss.model, self.access_points
        if model in (*CELLULAR, "table") and (aps.has_height or aps.flight):
            key = "flight" if aps.flight else "height"
            why = (
                "a table gives the gains" if model == "table" else f"{model} fixes the APs' height"
            )
            cure = "Use the path loss air-to-ground or log-distance, or remove it"
            raise KeyProblem("access_points", f"{why}, so '{key}' cannot count. {cure}")
        if self.hindsight and aps.flight:
            raise KeyProblem(
                "hindsight",
                "under flight the gains depend on the policy, so there is no bound. Remove it",
            )
        return self

    @model_validator(mode="after")
    def _knows_its_power_and_its_periods(self) -> Self:
        if self.service == "first-come" and self.users.max_power is None:
            cure = "Give it a value, as in 'users: {max_power: 23 dBm}'"
            raise KeyProblem("service", f"first-come sends at users.max_power. {cure}")
        unpaced = any(each.is_paced and not each.period for each in self.tasks)
        if self.epoch is None and self.slots == "whole":
            raise KeyProblem("slots", "a slot is an epoch. Give one, as in 'epoch: 0.1 s'")
        if self.epoch is None and self.harvests:
            cure = "Give one, as in 'epoch: 0.1 s'"
            raise KeyProblem("epoch", f"a battery's harvest comes at the end of each epoch. {cure}")
        if self.hindsight and self.has_graphs:
            why = "the bound takes a task as bits that may be cut anywhere, so it fails for graphs"
            raise KeyProblem("hindsight", f"{why}. Remove it")
        if self.hindsight and self.radio.uplink:
            why = "the bound rests on Shannon's rate, so it does not hold under radio.uplink"
            raise KeyProblem("hindsight", f"{why}. Remove one of them")
        if self.epoch is None and unpaced:
            cure = "Give them a period, as in 'tasks: {period: 0.5 s}'"
            raise KeyProblem(
                "epoch", f"with no epoch, periodic and Bernoulli tasks have no pace. {cure}"
            )
        return self

    @model_validator(mode="after")
    def _searches_aim_at_the_measure(self) -> Self:
        aim = "latency" if self._ranks_by_latency() else self.measure
        for each in self.policies:
            ours = built_in(each.name)
            if ours and "objective" in ours.options and aim in OBJECTIVES:
                each.options.setdefault("objective", aim)
        return self

    def _ranks_by_latency(self) -> bool:
        """As `measure_of` will find from the results."""
        if self.measure or any(each.delay_weight for each in self.tasks):
            return self.measure == "p95-latency"
        names = [each.name for each in self.policies]
        has_placer = any("placer" in possible_families(name) for name in names)
        has_fastest = "fastest" in names and bool(built_in("fastest"))
        return self.stop < math.inf or has_fastest or (self.service == "first-come" and has_placer)

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        lists = (
            ("tasks", "name", [each.name for each in self.tasks], limits.CLASSES),
            ("policies", "label", [each.label for each in self.policies], limits.POLICIES),
        )
        for section, what, names, limit in lists:
            if not 1 <= len(names) <= limit:
                raise KeyProblem(section, f"list at least one, and at most the limit of {limit}")
            if len(set(names)) < len(names) or (len(names) > 1 and None in names):
                raise KeyProblem(section, f"give each entry its own {what}")
        return self
