"""The parameters of a multicore."""

import difflib
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

import attrs

from stealtree.actors.schedulers import SCHEDULERS
from stealtree.actors.schedulers.interface import Installer
from stealtree.actors.schedulers.own import Scheduler
from stealtree.actors.spelling import as_typed, typed_with
from stealtree.memory.coherence.arbitration import POLICIES, Policy
from stealtree.memory.errors import InputError, whole_number
from stealtree.memory.protocol import PROTOCOLS, Protocol
from stealtree.memory.words import WORD_BYTES

MAX_CORES = 4096
MAX_BLOCK = 65536
MAX_TICKS = 10**15

MEMORIES = ("sc", "tso")

_UNITS = {"b": 1, "kib": 2**10, "mib": 2**20, "gib": 2**30}


def _checked(default: object, check: Callable[[str, Any], object]) -> Any:
    def convert(value: object, field: "attrs.Attribute[Any]") -> object:
        return check(field.name, value)

    return attrs.field(default=default, converter=attrs.Converter(convert, takes_field=True))


def _number(default: int, least: int, most: int | None = None) -> Any:
    return _checked(default, lambda name, value: whole_number(name, value, least, most))


def _size(default: int, least: int, most: int | None = None) -> Any:
    return _checked(
        default, lambda name, value: whole_number(name, _in_words(name, value), least, most)
    )


def _choice(default: str, names: Collection[str], *, or_own: bool = False) -> Any:
    return _checked(default, lambda name, value: _named(name, value, names, or_own=or_own))


def _named(name: str, value: object, names: Collection[str], *, or_own: bool) -> object:
    if isinstance(value, str) and value.lower() in names:
        return value.lower()
    if or_own and callable(value):
        return value
    raise InputError(f"{name} must be one of {', '.join(names)}, not {value!r}")


def _in_words(name: str, size: object) -> object:
    if not isinstance(size, str):
        return size
    match = re.fullmatch(r"(-?\d{1,18}) ?([a-z]*)", size.strip().lower())
    if not match or (match[2] and match[2] not in _UNITS):
        raise InputError(
            f"{name} must be a number of words, or bytes like 64B or 8KiB, not {size!r}"
        )
    if not match[2]:
        return int(match[1])
    words, spare = divmod(int(match[1]) * _UNITS[match[2]], WORD_BYTES)
    if spare:
        raise InputError(f"{name} of {size} is no whole number of words; use a multiple of 8B")
    return words


def _ways(name: str, value: object) -> int | None:
    return None if value in (None, "all") else whole_number(name, value, 1)


def _scheduler(name: str, value: object) -> object:
    if isinstance(value, type) and not issubclass(value, Scheduler):
        raise InputError(f"{value.__name__} is not a scheduler; derive it from st.Scheduler")
    if isinstance(value, type) and "__init__" in vars(value):
        raise InputError(f"{value.__name__} has an __init__; set its state up in on_start instead")
    if isinstance(value, Scheduler):
        raise InputError(f"each core makes its own scheduler; pass {type(value).__name__} itself")
    return _named(name, value, SCHEDULERS, or_own=True)


def _protocol(name: str, value: object) -> object:
    if not isinstance(value, Protocol):
        if isinstance(value, str) and ":" in value:
            raise InputError(f"a Machine loads no files; import {value} and pass the st.Protocol")
        return _named(name, value, PROTOCOLS, or_own=False)
    if value.name.lower() not in PROTOCOLS:
        return value
    if value != PROTOCOLS[value.name.lower()]:
        raise InputError(f"{value.name} is a built-in protocol's name; give yours another")
    return value.name


def _switch(name: str, value: object) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


@attrs.frozen(kw_only=True)
class Machine:
    """A multicore. Sizes are words, or strings of bytes such as "8KiB"; times are ticks.

    Attributes:
        cores: p, the number of cores.
        cache: M, the size of each private cache. It holds M // B blocks.
        block: B, the size of a block.
        ways: Blocks per cache set; None is fully associative.
        miss_cost: b, the round trip to a block that no other cache holds.
        shared_cache: The size of a second level of cache; 0 is none.
        shared_cost: The round trip to a block that the shared cache holds.
        partitioned: Whether each core has an equal segment of the shared cache to itself.
        protocol: "mesi", "msi", "mesi-3hop", "moesi", "dragon", or a `Protocol`.
        memory: "sc", sequentially consistent; or "tso", with a store buffer in each core.
        store_buffer: How many writes that buffer holds.
        scheduler: "pws", "pws-prisoner", "pws-wide", "rws", "static", or a subclass of `Scheduler`.
        min_steal: No task smaller than this is stolen.
        signal_cost: The ticks that a core takes to handle one of the scheduler's messages.
        arbitration: A name in `POLICIES`, or a function that picks among waiting requests.
        lease: How long an owner may keep a block that others want.
        service: A block takes up at most one request in this many ticks.
        jitter: Each message takes up to this much longer, at random.
        offset: How far past a block boundary each named array starts.
        padded: Whether fork frames are padded (the paper's Definition 3.3).
        seed: Fixes every random choice.
    """

    cores: int = _number(8, 1, MAX_CORES)
    cache: int = _size(1024, 1)
    block: int = _size(16, 1, MAX_BLOCK)
    ways: int | None = _checked(None, _ways)
    miss_cost: int = _number(100, 2, MAX_TICKS)  # two messages, of at least a tick each
    shared_cache: int = _size(0, 0)
    shared_cost: int = _number(20, 4, MAX_TICKS)  # four messages
    partitioned: bool = _checked(False, _switch)
    protocol: str | Protocol = _checked("mesi", _protocol)
    memory: str = _choice("sc", MEMORIES)
    store_buffer: int = _number(8, 1, 2**20)
    scheduler: str | type[Scheduler] | Installer = _checked("pws", _scheduler)
    min_steal: int = _size(0, 0)
    signal_cost: int = _number(0, 0, MAX_TICKS)
    arbitration: str | Policy = _choice("fifo", POLICIES, or_own=True)
    lease: int = _number(0, 0, MAX_TICKS)
    service: int = _number(0, 0, MAX_TICKS)
    jitter: int = _number(0, 0, MAX_TICKS)
    offset: int = _size(0, 0, MAX_BLOCK)
    padded: bool = _checked(False, _switch)
    seed: int = _number(0, 0, 2**32 - 1)

    def __attrs_post_init__(self) -> None:
        lines = self.cache // self.block
        if not lines:
            raise InputError(
                f"cache must hold at least one block, but cache={self.cache} and "
                f"block={self.block} words; raise cache or lower block"
            )
        if self.ways is not None and lines % self.ways:
            raise InputError(f"ways must divide the cache's {lines} blocks; {self.ways} does not")
        if self.shared_cache:
            self._check_shared_cache()

    @property
    def buffers(self) -> int:
        """How many writes a core may have waiting: none under sequential consistency."""
        return self.store_buffer if self.memory == "tso" else 0

    @property
    def segments(self) -> int:
        """How many parts the shared cache has."""
        return self.cores if self.partitioned else 1

    @property
    def has_own_protocol(self) -> bool:
        """True unless the protocol is built in, and so known to keep memory coherent."""
        return isinstance(self.protocol, Protocol)

    @property
    def tables(self) -> Protocol:
        """The protocol itself, even if it was given by name."""
        return self.protocol if isinstance(self.protocol, Protocol) else PROTOCOLS[self.protocol]

    def _check_shared_cache(self) -> None:
        if self.shared_cache < (least := self.segments * self.block):
            each = " for each core" if self.partitioned else ""
            raise InputError(f"shared_cache must hold a block{each}; raise it to {least} words")
        if self.miss_cost < self.shared_cost + 2:
            raise InputError(
                f"memory lies beyond the shared cache, but miss_cost={self.miss_cost} and "
                f"shared_cost={self.shared_cost}; make miss_cost greater by 2 or more"
            )

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON values. A function or protocol of your own appears by its name."""
        return {
            name: getattr(value, "__name__", type(value).__name__) if callable(value) else value
            for name, value in attrs.asdict(self, recurse=False).items()
        } | {"protocol": self.tables.name}


# The settings that matter only beside another, and a value of that one.
_NEEDS = {
    "shared_cost": ("shared_cache", "SIZE"),
    "partitioned": ("shared_cache", "SIZE"),
    "store_buffer": ("memory", '"tso"'),
}


def machine_with(machine: Machine | None, settings: Mapping[str, Any]) -> Machine:
    """`machine`, or the default one, with some of its fields changed."""
    if not isinstance(machine, Machine | None):
        raise InputError(f"machine must be an st.Machine, not {machine!r}")
    fields = attrs.fields_dict(Machine)
    for name in sorted(settings.keys() - fields.keys()):
        guesses = difflib.get_close_matches(name, fields, 1)
        fix = f"did you mean {guesses[0]}?" if guesses else "see the fields of st.Machine"
        raise InputError(f"there is no setting {name!r}; {fix}")
    built = attrs.evolve(machine or Machine(), **settings) if settings else machine or Machine()
    for name, fix in idle_settings(built, settings):
        if getattr(built, name) != fields[name].default:
            raise InputError(f"{as_typed(name)} would do nothing on this machine; add {fix}")
    return built


def idle_settings(machine: Machine, given: Collection[str]) -> list[tuple[str, str]]:
    """Those `given` that need another, which is neither given nor on; and how to give that."""
    fields = attrs.fields_dict(Machine)
    return [
        (name, typed_with(needed, example))
        for name, (needed, example) in _NEEDS.items()
        if name in given and needed not in given
        if getattr(machine, needed) == fields[needed].default
    ]


def setting(name: str, value: object) -> object:
    """A value as the field `name` of a `Machine` would hold it, whatever the other fields are."""
    field: Any = attrs.fields_dict(Machine)[name]
    return field.converter.converter(value, field)
