"""An exact, repeatable emulator of a cache-coherent multicore under work stealing.

The public names are listed in `api.py`. They load on first use, so that `stealtree --help` does not
wait for NumPy and Trio.
"""

from importlib import import_module as _import_module
from importlib.util import find_spec as _find_spec
from typing import TYPE_CHECKING

from stealtree.release import VERSION as _VERSION

__version__ = _VERSION

if TYPE_CHECKING:
    from stealtree.api import *  # noqa: F403
else:

    def __getattr__(name):
        if _find_spec(f"stealtree.{name}"):  # a sub-package, as in `st.algorithms`
            return _import_module(f"stealtree.{name}")
        api = _import_module("stealtree.api")
        if name != "__all__" and name not in api.__all__:
            raise AttributeError(f"module 'stealtree' has no attribute {name!r}")
        globals()[name] = value = getattr(api, name)
        return value

    def __dir__():
        return [*__getattr__("__all__"), "__version__"]
