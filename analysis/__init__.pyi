# The public names. `__init__.py` reads this file, and loads each on first use.

from .checks.recheck import audit as audit
from .pages.report import write_report as write_report
from .results import Results as Results
from .results import load as load
from .store.tables import ResultError as ResultError
