"""An exact, repeatable emulator of a cache-coherent multicore under work stealing.

The public names are listed in `api.py`. Each loads its own module on first use, so that a program
that only forks does not wait for the imports of sweeps, searches and claims.
"""

from functools import cache as _cache
from importlib import import_module as _import_module
from importlib.util import find_spec as _find_spec
from typing import TYPE_CHECKING

from stealtree.release import VERSION as _VERSION

__version__ = _VERSION

if TYPE_CHECKING:
    from stealtree.api import *  # noqa: F403
else:

    @_cache
    def _modules():
        """The module behind each public name, read from `api.py` without running its imports."""
        import ast

        spec = _find_spec("stealtree.api")
        source = spec.loader.get_data(spec.origin)  # pytest's loader has no `get_source`.
        imports = (line for line in ast.parse(source).body if isinstance(line, ast.ImportFrom))
        return {alias.name: line.module for line in imports for alias in line.names}

    def __getattr__(name):
        if name == "__all__":
            return sorted(_modules())
        if name in _modules():
            globals()[name] = value = getattr(_import_module(_modules()[name]), name)
            return value
        if _find_spec(f"stealtree.{name}"):  # a sub-package, as in `st.algorithms`
            return _import_module(f"stealtree.{name}")
        raise AttributeError(f"module 'stealtree' has no attribute {name!r}")

    def __dir__():
        return [*_modules(), "__version__"]
