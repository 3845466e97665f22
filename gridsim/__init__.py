"""Find the bus at which a PV plant saves the most, season by season.

The public interface is listed in `__init__.pyi`. Each name is imported when first used, so that
the command line starts without loading pandapower or numba.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
