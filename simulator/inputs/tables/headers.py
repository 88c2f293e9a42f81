"""The headers that each quantity goes by, and how well a header fits. One list serves all files."""

import re
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import combinations
from typing import NamedTuple

from simulator.quantities import units
from simulator.quantities.numerals import tidy


@dataclass(frozen=True)
class Wanted:
    """A quantity to look for, with its headers in lower case and without separators."""

    kind: units.Kind | None
    headers: tuple[str, ...]
    last_resort: tuple[str, ...] = ()
    needed: bool = True  # False if a run may go on with any one of several such columns
    repeats: bool | None = None  # whether a last resort's cells must repeat, or must not


class Fit(IntEnum):
    OWN = 0  # the quantity's first header, or the one that the scenario states
    SYNONYM = 1
    LAST_RESORT = 2
    QUALIFIED = 3  # with words that change nothing, as in start_time
    AFFIXED = 4  # with any other words, as in exec_time


class Match(NamedTuple):
    fit: Fit
    order: int  # of its header in the quantity's list
    unit: str


USER = Wanted(None, ("user", "userid", "username", "uid", "ue", "ueid"), ("device", "deviceid"))
NAME = Wanted(None, USER.headers, USER.last_resort, needed=False, repeats=False)  # in a list
OTHER_NAME = Wanted(None, ("name", "id"), needed=False)  # in a trace, these are the task's
FEATURE_ID = Wanted(None, ("featureid",), needed=False)
TIME = Wanted(
    units.TIME, ("time", "timestamp", "arrival", "arrivaltime", "datetime"), ("t", "date")
)
DATE = Wanted(None, ("date", "arrivaldate"), ("day",), needed=False)
COORDINATES = {
    "x": Wanted(units.LENGTH, ("x", "posx", "xpos", "easting")),
    "y": Wanted(units.LENGTH, ("y", "posy", "ypos", "northing")),
    "latitude": Wanted(units.DEGREES, ("latitude", "lat")),
    "longitude": Wanted(units.DEGREES, ("longitude", "lon", "lng", "long")),
}
POINT = Wanted(None, ())  # a WKT cell, which is known by what it holds
POINT_CELL = re.compile(  # its SRID, and WKT or [x, y]
    r"(?:SRID=(\d+)\s*;\s*)?(POINT\s*[ZM]*\s*\([^()]*\)|\[\s*[-+.\d][^],]*,[^],]+\])", re.I
)
HEIGHT = Wanted(units.LENGTH, ("z", "posz", "zpos", "height", "alt", "altitude", "elevation"))
CAPACITY = Wanted(units.CPU_RATE, ("capacity", "cpucapacity"))
AP_CHANNEL = Wanted(units.FRACTION, (), ("channel",))
SIZE = Wanted(units.DATA, ("size", "tasksize", "datasize"), ("bits",))
RESULT_SIZE = Wanted(units.DATA, ("resultsize", "outputsize"), ("resultbits",))
CYCLES_PER_BIT = Wanted(units.CYCLES_PER_BIT, ("cyclesperbit", "cycles/bit", "cpb"))
DEADLINE = Wanted(units.TIME, ("deadline",), ("ddl", "taskdeadline", "maxdelay", "maxlatency"))
DEVICE = {
    "cpu": Wanted(units.CPU_RATE, ("devicecpu", "localcpu"), ("cpu",)),
    "kappa": Wanted(units.KAPPA, ("kappa",)),
    "circuit_power": Wanted(units.POWER, ("circuitpower",)),
    "amplifier_efficiency": Wanted(units.FRACTION, ("amplifierefficiency",)),
}
AP = Wanted(None, ("ap", "apid", "accesspoint", "site", "siteid", "bs", "bsid"), ("cell", "cellid"))
AP_NAME = Wanted(None, AP.headers, (*AP.last_resort, *OTHER_NAME.headers), needed=False)
MOVER = Wanted(
    None,
    (*USER.headers, "vehicleid", "vehicle", "taxiid", "taxi", "node", "nodeid"),
    (*USER.last_resort, "personid", "person", *OTHER_NAME.headers, *FEATURE_ID.headers),
    repeats=True,
)
MOVING_AP = replace(MOVER, headers=(*AP.headers, "bus", "busid", "uav", "drone", *MOVER.headers))
INDEX = Wanted(None, ("", "unnamed:0"), needed=False)  # as pandas saves one
CHANNEL = {
    "path_loss_db": Wanted(
        units.LEVEL, ("pathlossdb", "lossdb", "pldb"), ("pathloss", "pl", "loss")
    ),
    "gain_db": Wanted(units.LEVEL, ("gaindb", "pathgaindb", "channelgaindb")),
    "gain": Wanted(units.POWER_RATIO, ("gain", "pathgain", "channelgain")),
}

# Too many words to read a column by, but enough to doubt a reading that leaves it out.
SOMEBODY = re.compile(
    r"(users?|ue|ues|device|terminal|client|node|agent|person|ped|pedestrian|driver|veh|vehicle|car"
    r"|cab|taxi|bus|track|traj|trajectory|trip|object|imsi|imei|mmsi|plate"
    r"|subscriber|phone|handset|mobile)"
    r"(id|no|nr|num|number|name|index|idx)?"
)
NUMBERING = {"id", "no", "nr", "num", "number", "index", "idx", "key", "#"}
CALENDAR = {"day", "days", "date", "weekday", "week", "month", "dayofweek", "dow", "doy"}
_QUALIFIERS = re.compile(
    r"start|begin|arrival|submit|submission|release|request|task|job|event|sim|simulation|elapsed"
    r"|local|utc|gmt|unix|epoch|gps|wgs|84|utm|dd|decimal|coord|coordinate|pos|position|location"
    r"|ap|bs|site|cell|station|name|id|no|nr|num|number|" + SOMEBODY.pattern
)


def plain(header: str) -> str:
    return re.sub(r"[\s_.-]+", "", tidy(header).lower().strip("#'\" "))


def words(header: str) -> list[str]:
    """Longitude_WGS84 is longitude, wgs and 84."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", tidy(header))
    return re.findall(r"[^\W\d_]+|\d+|#", spaced.lower())


def without_unit(header: str, kind: units.Kind | None) -> tuple[str, str]:
    """Whatever stands in brackets is the unit. A last word is one only if `kind` knows it."""
    header = tidy(header)
    if bracketed := re.fullmatch(r"(.+?)\s*[(\[](.+)[)\]]", header):
        return bracketed[1], bracketed[2].strip()
    suffixed = re.fullmatch(r"(.+?)(?:[ _]in[ _]|[ _/.-]+|(?<=[a-z])(?=[A-Z]))([^ _/.-]+)", header)
    if suffixed and kind and kind.knows(suffixed[2]):
        return suffixed[1], suffixed[2]
    return header, ""


def match(header: str, want: Wanted, worst: Fit = Fit.LAST_RESORT) -> Match | None:
    names = (*want.headers, *want.last_resort)
    stem, unit = without_unit(header, want.kind)
    for name, its_unit in ((plain(header), ""), (plain(stem), unit)):
        if name in want.last_resort:
            return Match(Fit.LAST_RESORT, names.index(name), its_unit)
        if name in want.headers:
            order = names.index(name)
            return Match(Fit.SYNONYM if order else Fit.OWN, order, its_unit)
    parts = words(stem) if worst > Fit.LAST_RESORT else []
    found = []
    for first, end in combinations(range(min(len(parts), 8) + 1), 2):
        if (name := "".join(parts[first:end])) in want.headers:
            harmless = all(map(_QUALIFIERS.fullmatch, parts[:first] + parts[end:]))
            found.append(Match(Fit.QUALIFIED if harmless else Fit.AFFIXED, names.index(name), unit))
    return min((each for each in found if each.fit <= worst), default=None)


def names_somebody(header: str) -> bool:
    return bool(SOMEBODY.fullmatch(plain(header)))
