"""The area that holds a scenario's positions, and doubts about the distances in it."""

import math

import numpy as np

from simulator.inputs.outliers import far_from_aps
from simulator.numerics.arrays import Floats

from .geography import Geography
from .keys.common import CELLULAR, Area
from .schema import Settings
from .syntax.document import Doubt


def fitted_area(settings: Settings, given: list[Floats], doubt: Doubt) -> Area:
    """One that was not stated grows to hold the `given` positions."""
    area = settings.area
    if given:
        low = np.min([points.min(0) for points in given], axis=0)
        high = np.max([points.max(0) for points in given], axis=0)
        origin, size = np.array(area.origin), np.array([area.width, area.height])
        fits = (low >= origin).all() and (high <= origin + size + 1e-6).all()
        if not area.model_fields_set and not fits:
            origin = low - np.maximum(size - high + low, 0) / 2
            size = np.maximum(high - low, size)
            box = {"origin": tuple(origin.tolist()), "width": size.item(0), "height": size.item(1)}
            area = area.model_copy(update=box)
        elif not fits:
            doubt(("area",), "some given positions lie outside it. Remove it to fit them")
    model, key = settings.radio.path_loss.model, ("radio", "path_loss")
    if model in CELLULAR and math.hypot(area.width, area.height) > 5000:
        doubt(key, "it holds to 5 km; longer links are extrapolated")
    if model == "air-to-ground" and not settings.access_points.has_height:
        doubt(key, "on the ground, hardly any link is in sight. Give access_points.height")
    return area


def check_reach(settings: Settings, where: Geography, doubt: Doubt) -> None:
    aps, users = where.positions.get("access_points"), where.positions.get("users")
    if aps is None or where.survey is None or settings.radio.path_loss.model == "table":
        return
    area = settings.area
    if users is None:
        if settings.users.layout != "uniform":
            return
        grid = np.mgrid[0.025:1:0.05, 0.025:1:0.05].reshape(2, -1).T
        users = np.array(area.origin) + grid * [area.width, area.height]
    if text := far_from_aps(aps, users):
        strays = "access_points" in where.files and where.survey.has_strays("access_points")
        cure = "Check that the sites and the users are for the same place"
        if strays and (advice := where.survey.advice()):
            size = f"{area.width / 1e3:,.0f} × {area.height / 1e3:,.0f} km"
            cure = f"A few stray sites stretch the area to {size}. {advice}"
        doubt(("access_points",), f"{text}. {cure}")
