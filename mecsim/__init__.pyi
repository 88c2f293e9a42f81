from analysis import *  # noqa: F403
from simulator import *  # noqa: F403

__version__: str
