"""Turns a table's numbers into power gains, and catches wrong signs and decibels."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from simulator.errors import ScenarioError, quote
from simulator.inputs.tables.columns import EMPTY, NumberReader
from simulator.inputs.tables.table import Table
from simulator.numerics.arrays import Floats
from simulator.quantities.units import LEVEL, Kind

WORDS = {"path_loss_db": "path loss in dB", "gain_db": "gain in dB", "gain": "linear power gain"}
LEAST_LOSS, MOST_LOSS = 3.0, 300.0  # dB. More than the most is how some tools write "no link"
USUAL_LOSSES = 55.0, 180.0  # of the median link
NO_LINK = EMPTY | {"-", "inf", "-inf", "+inf", "infinity", "-infinity"}
_LEVEL = re.compile("(?<![a-z])(dbm|rsr[pq]|rssi?|si?nr)(?![a-z])", re.I)
_PLAIN = Kind("a gain", "1e-9", {})
Blame = Callable[[int, str], ScenarioError]  # the error for a value, by its index


def read_values(table: Table, name: str, decimal: str | None, in_db: bool) -> Floats:
    """NaN where a cell says that there is no link."""
    texts = table.columns[name].texts
    texts[:] = ["" if text.lower() in NO_LINK else text for text in texts]
    numbers = NumberReader(table, [name], decimal)
    return numbers.read(name, LEVEL if in_db else _PLAIN, -1e300, 1e300, optional=True)


def refuse_levels(path: Path, header: Iterable[str]) -> None:
    for title in filter(_LEVEL.search, header):
        raise ScenarioError(
            f"{path}: {quote(title)} is a received level, which is no gain and no AP. Subtract "
            "the transmit power, and give a row for each link, with user, ap and gain_db"
        )


def form_of(values: Floats) -> str:
    """Real links lose power, so the three forms cannot be mistaken for each other."""
    known = values[np.isfinite(values) & (values != 0)]
    usual = np.median(known) if len(known) else 1.0
    return "gain_db" if usual < 0 else "gain" if usual <= 1 else "path_loss_db"


def as_gains(values: Floats, form: str, blame: Blame, say: str) -> tuple[Floats, list[str]]:
    """0 where there is no link. `say` is the cure for a wrong form, with {} for the right one."""
    if (likely := form_of(values)) != form and np.isfinite(values[values != 0]).any():
        first = int((np.isfinite(values) & (values != 0)).argmax())
        doubt = (
            f"these should be {WORDS[form]}, but {values[first]:g} and most of the others look "
            f"like {WORDS[likely]}"
        )
        raise blame(first, f"{doubt}. If they are, {say.format(likely)}")
    with np.errstate(divide="ignore", invalid="ignore"):
        loss = {"path_loss_db": values, "gain_db": -values}.get(form, -10 * np.log10(values))
    wrong = (loss < LEAST_LOSS) & np.isfinite(values) | ((values < 0) & (form == "gain"))
    for index in np.flatnonzero(wrong)[:1]:
        raise blame(
            index,
            f"{values[index]:g} is no {WORDS[form]} that a real link has. Check its sign, or "
            "leave it empty if there is no link",
        )
    usable = np.isfinite(loss) & (loss <= MOST_LOSS)
    if not usable.any():
        raise blame(0, "no link has a value. Check the file")
    gains = np.zeros(len(values))
    gains[usable] = values[usable] if form == "gain" else 10.0 ** (loss[usable] / -10.0)
    usual = np.median(loss[usable])
    if USUAL_LOSSES[0] <= usual <= USUAL_LOSSES[1]:
        return gains, []
    hint = "They must be powers, |h|², not amplitudes, received levels in dBm or ratios to noise"
    return gains, [f"its median link loses {usual:.0f} dB, where 60 to 160 dB is usual. {hint}"]
