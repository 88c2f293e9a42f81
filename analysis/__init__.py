"""Result tables in; audit, statistics, figures and report out. Imports nothing from `simulator`.

`__init__.pyi` lists the public names.
"""

from pkgutil import extend_path

import lazy_loader

# A user's own folder of this name, with no __init__.py, would otherwise be hidden by this package.
__path__ = extend_path(__path__, __name__)

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
