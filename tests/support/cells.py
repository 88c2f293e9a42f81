"""The paper's cell under live traffic, and its closed forms."""

LIVE = {"duration": 5, "epoch": 0.05, "users": {"max_power": "23 dBm"}, "record": "summary"}


def noise(metres):
    return 10**-20.4 * 10**3.06 * metres**3.67


def sent_in(seconds, metres=50, bits=1.5e6):
    return noise(metres) * 1e7 * seconds * (2 ** (bits / (1e7 * seconds)) - 1)


def poisson(load):
    return {"arrivals": "poisson", "rate": load * 100 / 1.5 / 8}
