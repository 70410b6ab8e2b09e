"""Keeps the import path of each module that a released manual named, wherever it lives now."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_MODULES = {
    "stealtree.programs.dialect": "stealtree.memory.dialect",
    "stealtree.schedules": "stealtree.steering",
    "stealtree.schedules.arbiter": "stealtree.steering.arbiter",
    "stealtree.schedules.execution": "stealtree.steering.execution",
    "stealtree.schedules.history": "stealtree.steering.history",
    "stealtree.schedules.replay": "stealtree.steering.following",
    "stealtree.schedules.text": "stealtree.steering.text",
    "stealtree.tally": "stealtree.runs.totals",
}
_NAMES = {"tally": "add_up"}


class _Forwarder:
    """Finds an old path, and loads it as an empty module that asks the new one for every name."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name not in _MODULES:
            return None
        is_package = any(other.startswith(f"{name}.") for other in _MODULES)
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home = import_module(_MODULES[module.__name__])

        def ask(name: str) -> object:
            return getattr(home, _NAMES.get(name, name))

        names = [name for name in vars(home) if not name.startswith("_")]
        names += [old for old, new in _NAMES.items() if new in names]
        vars(module).update(__getattr__=ask, __all__=names)


def forward_old_paths() -> None:
    sys.meta_path.append(_Forwarder())
