"""The gain that a link's length implies, worked out apart from the simulator's channel."""

from collections.abc import Mapping
from typing import Any

import numpy as np

# 3GPP TR 38.901, as in docs/model.md: mast height, then the terms with and without line of sight.
_URBAN = {
    "3gpp-umi": (10.0, (32.4, 21.0, 9.5), (22.4, 35.3, 21.3)),
    "3gpp-uma": (25.0, (28.0, 22.0, 9.0), (13.54, 39.08, 20.0)),
}


def gain_at(ground: Any, height: Any, model: Mapping[str, Any]) -> Any:
    """`model` is a point's `path_loss` in run.json."""
    distance = np.hypot(ground, height)
    covered = distance <= (model.get("coverage") or np.inf) * (1 + 1e-12)
    if model["model"] in _URBAN:
        return covered * 10 ** (-_urban_loss(np.maximum(distance, 10.0), model) / 10)
    metres = np.maximum(distance, model["min_distance"])
    if model["model"] == "air-to-ground":
        degrees = np.angle(ground + 1j * height, deg=True)
        blocked = model["a"] / (model["a"] + np.exp(model["b"] * (degrees - model["a"])))
        excess = (1 - blocked) * model["los_loss"] + blocked * model["nlos_loss"]
        wavelength = 299_792_458 / model["frequency"]
        return covered * (wavelength / (4 * np.pi * metres)) ** 2 * 10 ** (-excess / 10)
    return covered * 10 ** (-model["intercept"] / 10) * metres ** (-model["slope"] / 10)


def _urban_loss(ground: Any, model: Mapping[str, Any]) -> Any:
    mast, clear, blocked = _URBAN[model["model"]]
    log_r = np.log10(ground**2 + (mast - 1.5) ** 2) / 2
    log_f = np.log10(model["frequency"]) - 9
    knee = 2 * (mast - 1) * model["frequency"] / 299_792_458
    far = 40 * log_r - clear[2] * np.log10(knee**2 + (mast - 1.5) ** 2)
    loss = clear[0] + 20 * log_f + np.where(ground <= knee, clear[1] * log_r, far)
    if model["los"] == "always":
        return loss
    return np.maximum(loss, blocked[0] + blocked[1] * log_r + blocked[2] * log_f)
