"""The headers that each quantity goes by. One list serves every kind of file."""

import re
from dataclasses import dataclass

from simulator import units


@dataclass(frozen=True)
class Wanted:
    """A quantity to look for, with its headers in lower case and without separators.

    The first header wins over the rest, and those over the last resorts.
    """

    kind: units.Kind | None
    headers: tuple[str, ...]
    last_resort: tuple[str, ...] = ()


USER = Wanted(None, ("user", "userid", "username", "uid", "ue", "ueid"), ("device", "deviceid"))
NAME = Wanted(None, (*USER.headers, *USER.last_resort))  # in the users' own file
OTHER_NAME = Wanted(None, ("name", "id"))  # in a trace, these would be the task's
TIME = Wanted(
    units.TIME, ("time", "timestamp", "arrival", "arrivaltime", "datetime"), ("t", "date")
)
DATE = Wanted(None, ("date", "arrivaldate"), ("day",))
COORDINATES = {
    "x": Wanted(units.LENGTH, ("x", "posx", "xpos", "easting")),
    "y": Wanted(units.LENGTH, ("y", "posy", "ypos", "northing")),
    "latitude": Wanted(units.DEGREES, ("latitude", "lat")),
    "longitude": Wanted(units.DEGREES, ("longitude", "lon", "lng", "long")),
}
POINT = Wanted(None, ())  # a WKT cell, which is known by what it holds
HEIGHT = Wanted(units.LENGTH, ("z", "posz", "zpos", "height", "alt", "altitude", "elevation"))
CAPACITY = Wanted(units.CPU_RATE, ("capacity", "cpucapacity"))
AP_CHANNEL = Wanted(units.FRACTION, ("channel",))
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
AP_NAME = Wanted(None, AP.headers, (*AP.last_resort, *OTHER_NAME.headers))
MOVER = Wanted(
    None,
    (*USER.headers, "vehicleid", "vehicle", "taxiid", "taxi", "node", "nodeid"),
    (*USER.last_resort, "personid", "person", *OTHER_NAME.headers),
)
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
NUMBERING = re.compile(r"(.*[\W_])?(id|no|nr|num|number|index|idx|key)\W*|#", re.I)
CALENDAR = re.compile("day|date|week|month", re.I)
