"""A task attribute: one value, or a distribution of positive values."""

import math
from dataclasses import dataclass
from statistics import NormalDist, fmean
from typing import Any

from simulator.errors import quote, suggest

_STANDARD = NormalDist()
FORMS = {
    "uniform": "[least, most]",
    "exponential": "mean",
    "normal": "[mean, standard deviation]",
    "lognormal": "[mean, standard deviation]",
    "choice": "[value, value, ...]",
}


def lognormal_factor(spread: float, probability: float) -> float:
    """A quantile of the log-normal with mean 1 and standard deviation `spread`."""
    variance = math.log1p(spread * spread)
    return math.exp(math.sqrt(variance) * _STANDARD.inv_cdf(probability) - variance / 2)


def normal_between(mean: float, sigma: float, low: float, high: float, probability: float) -> float:
    """A quantile of the normal cut off at `low` and `high`."""
    below, above = _STANDARD.cdf((low - mean) / sigma), _STANDARD.cdf((high - mean) / sigma)
    inside = min(max(below + probability * (above - below), 1e-300), 1 - 1e-16)
    return min(max(mean + sigma * _STANDARD.inv_cdf(inside), low), high)


@dataclass(frozen=True)
class Distribution:
    form: str  # "constant", or one of FORMS
    values: tuple[float, ...]

    def __post_init__(self) -> None:
        if self.form == "constant":
            return
        if self.form not in FORMS:
            raise ValueError(
                f"unknown distribution {quote(self.form)}. {suggest(self.form, FORMS)}"
            )
        wanted = {"exponential": 1, "choice": len(self.values) or 1}.get(self.form, 2)
        backwards = self.form == "uniform" and list(self.values) != sorted(self.values)
        no_mean = self.form in ("normal", "lognormal") and 0 in self.values
        if len(self.values) != wanted or backwards or no_mean:
            raise ValueError(f"write it as {{{self.form}: {FORMS[self.form]}}}")

    def quantile(self, probability: float) -> float:
        """Draws go through the quantile, so a changed parameter rescales the same drop."""
        first, last = self.values[0], self.values[-1]
        match self.form:
            case "uniform":
                return first + probability * (last - first)
            case "exponential":
                return -first * math.log1p(-probability)
            case "normal":
                return normal_between(first, last, first * 1e-9, math.inf, probability)
            case "lognormal":
                return first * lognormal_factor(last / first, probability)
            case "choice":
                return sorted(self.values)[int(probability * len(self.values))]
        return first

    def least(self) -> float:
        """Where values can come near zero, the one that a twentieth of them are below."""
        is_bounded = self.form in ("constant", "uniform", "choice")
        return min(self.values) if is_bounded else self.quantile(0.05)

    def mean(self) -> float:
        return fmean(
            self.quantile((n + 0.5) / 64) for n in range(64 if self.form != "constant" else 1)
        )

    def as_written(self, show: Any) -> Any:
        shown = [show(value) for value in self.values]
        if self.form == "constant":
            return shown[0]
        return {self.form: shown[0] if self.form == "exponential" else shown}
