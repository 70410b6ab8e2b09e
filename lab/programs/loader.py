"""Loading what `file.py:NAME` names, with the modules beside that file which it imports."""

import ast
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any, Literal, TypeAlias, cast

import attrs

from stealtree.actors.machine import Machine, machine_with
from stealtree.actors.schedulers.own import Scheduler
from stealtree.actors.spelling import COLUMN, either, typed_with
from stealtree.files.topology import topology_from
from stealtree.host.memory_limit import NoRoomError
from stealtree.host.output import note_modules, note_source
from stealtree.memory.errors import InputError
from stealtree.memory.protocol import PROTOCOLS, UNNAMED, Protocol
from stealtree.programs.parameters import accepts


def with_neighbours(main: Path) -> list[Path]:
    """A file, and every file of its folder that it may come to import, directly or not."""
    found = [main]
    for path in found:
        for module in _imports(path):
            found += [file for file in _files(module, main.parent) if file not in found]
    return found


def _files(module: str, folder: Path) -> list[Path]:
    """A package counts whole, since its parts may import each other by relative names."""
    top = folder / module.partition(".")[0]
    alone, inner = top.with_suffix(".py"), folder.joinpath(*module.split(".")).with_suffix(".py")
    is_package = (top / "__init__.py").is_file() or inner.is_file()
    return [file for file in (alone, *(top.rglob("*.py") if is_package else ())) if file.is_file()]


def _imports(path: Path) -> Iterator[str]:
    """Read from the text, so that an import inside a function is found too."""
    try:
        tree = ast.parse(path.read_bytes())
    except (OSError, SyntaxError, ValueError):
        return  # Importing it will say what is wrong.
    for node in ast.walk(tree):
        match node:
            case ast.Import(names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(str(module), names, 0):
                yield from (module, *(f"{module}.{alias.name}" for alias in names))


Role: TypeAlias = Literal["program", "check", "policy"]

_DEFINED: dict[Role, str] = {
    "program": "with `async def`",
    "check": "as `def check(result)`",
    "policy": "as `def policy(waiting, turn)`",
}


def load_function(name: str, role: Role = "program") -> Callable[..., Any]:
    """The function that `file.py:function` names. Its `role` decides what a refusal advises."""
    file, _, attribute = name.rpartition(":")
    if not file or not attribute.isidentifier():
        raise InputError(f"name a function too, as in {name.removesuffix(':')}:function")
    module = _import(Path(file))
    function = getattr(module, attribute, None)
    if isinstance(function, type):
        raise InputError(f"{name} is a class, not a function; {_use_of(function, name, role)}")
    if not (inspect.isfunction(function) or (role == "check" and callable(function))):
        known = [
            n
            for n, f in vars(module).items()
            if inspect.isfunction(f) and f.__globals__ is vars(module)
        ]
        fix = f"try {', '.join(known)}" if known else f"define it {_DEFINED[role]}"
        raise InputError(f"{file} has no function {attribute!r}; {fix}")
    return cast(Callable[..., Any], function)


def _use_of(kind: type, name: str, role: Role) -> str:
    if role == "check":
        return f"if it is a model, write check = st.linearizable({kind.__name__}), and name that"
    if issubclass(kind, Scheduler):
        return "give it as " + typed_with("scheduler", f'"{name}"')
    for scenario, method in (("lock", "acquire"), ("barrier", "wait")):
        if hasattr(kind, method):
            return try_as_kind(scenario, name)
    return f"name a function that is defined {_DEFINED[role]}"


def try_as_kind(scenario: str, kind: str) -> str:
    """The way to run a lock or a barrier, for one who took it for a program."""
    program = either(flags=scenario, python=f'"{scenario}" with')
    return f"try {program} " + typed_with(COLUMN + "kind", f'"{kind}"')


def is_own(name: object) -> bool:
    return isinstance(name, str) and (":" in name or name.endswith(".py"))


def load_class(name: str) -> object:
    """Whatever `file.py:Name` names, or None if it is not of that form. The caller checks it."""
    file, _, attribute = name.rpartition(":")
    found = getattr(_import(Path(file)), attribute, None) if file else None
    if file and found is None:
        raise InputError(f"{file} has no class {attribute!r}; check its name")
    return found


def own_scheduler(name: str) -> type[Scheduler]:
    """The class that `file.py:Class` names."""
    found = load_class(name)
    if not (isinstance(found, type) and issubclass(found, Scheduler)):
        raise InputError(f"{name} is no subclass of st.Scheduler; name one as file.py:Class")
    return found


def own_policy(name: str) -> Callable[..., Any]:
    """The arbitration policy that `file.py:function` names."""
    policy = load_function(name, "policy")
    if accepts(policy, "waiting", "turn") and not inspect.iscoroutinefunction(policy):
        return policy
    raise InputError(f"{name} is no policy; define it as `def {policy.__name__}(waiting, turn)`")


def own_protocol(name: str) -> Protocol:
    """The protocol that `file.py:NAME` names. Unless it has a name, results call it NAME."""
    file, _, attribute = name.rpartition(":")
    if not file or not attribute.isidentifier():
        raise InputError(f"name the protocol too, as in {name.removesuffix(':')}:MINE")
    names = vars(_import(Path(file)))
    found = names.get(attribute)
    if not isinstance(found, Protocol):
        known = [each for each, value in names.items() if isinstance(value, Protocol)]
        fix = f"try {', '.join(known)}" if known else "make one with st.Protocol"
        raise InputError(f"{file} has no protocol {attribute!r}; {fix}")
    if found.name != UNNAMED:
        return found
    # A result must never pass for a built-in protocol's.
    prefix = f"{UNNAMED}-" if attribute.lower() in PROTOCOLS else ""
    return attrs.evolve(found, name=prefix + attribute)


# The settings that may be given as `file.py:NAME`, and what loads each.
LOADERS: dict[str, Callable[[str], object]] = {
    "scheduler": own_scheduler,
    "arbitration": own_policy,
    "protocol": own_protocol,
}


def load_machine(machine: Machine | None, settings: Mapping[str, object]) -> Machine:
    """`machine` with `settings`, of which some may be given as `file.py:NAME` or as a file."""
    own = (name for name in LOADERS if is_own(settings.get(name)))
    loaded = {name: LOADERS[name](str(settings[name])) for name in own}
    if "topology" in settings:
        tick_ns = settings.get("tick_ns", getattr(machine, "tick_ns", None))
        loaded["topology"] = topology_from(settings["topology"], tick_ns)
    return machine_with(machine, {**settings, **loaded})


def _import(path: Path) -> ModuleType:
    # A name of its own, so that a file called trio.py or numpy.py replaces nothing.
    name = f"stealtree_user_{path.stem}"
    spec = importlib.util.spec_from_file_location(name, path.resolve()) if path.is_file() else None
    if spec is None or spec.loader is None:
        raise InputError(f"there is no Python file {path}; check the path")
    for file in with_neighbours(path.resolve()):
        note_source(file, "your code in")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    folder = str(path.resolve().parent)
    if folder not in sys.path:
        sys.path.append(folder)  # for its neighbours; last, so that they shadow nothing
    with blaming(str(spec.origin), f"cannot load {path}"):
        spec.loader.exec_module(module)
    note_modules()
    return module


def _is_ours(file: str) -> bool:
    return Path(file).is_relative_to(Path(__file__).parent)


@contextmanager
def blaming(file: str, problem: str) -> Iterator[None]:
    """Turn an exception in a user's file into one line that says where."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        if isinstance(error, NoRoomError) or (isinstance(error, InputError) and _is_ours(file)):
            raise
        frames = traceback.extract_tb(error.__traceback__)
        places = [f" at {Path(file).name}:{f.lineno}" for f in frames if f.filename == file]
        raise InputError(
            f"{problem}{''.join(places[-1:])}: {type(error).__name__}: {error}"
        ) from None
