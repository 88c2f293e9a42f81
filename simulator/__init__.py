"""mecsim: a discrete-event simulator of multi-cell mobile edge computing.

`__init__.pyi` lists the public names. They load on first use, so that the command line starts
without Numba or pandas.
"""

from pkgutil import extend_path

import lazy_loader

# A user's own folder of this name, with no __init__.py, would otherwise be hidden by this package.
__path__ = extend_path(__path__, __name__)

__version__ = "0.3.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
