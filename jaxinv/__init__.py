"""Inventory control with lost sales, lead times and censored demand, in JAX.

The public names are listed in `__init__.pyi`. Each loads on first use, so importing the package
imports nothing heavy.
"""

import lazy_loader as _lazy_loader

from jaxinv.base._version import __version__ as __version__

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
