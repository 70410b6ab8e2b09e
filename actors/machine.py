"""The settings of a multicore.

Flags, help, headings and sweep columns are all made from what a field of `Machine` declares. A new
field's default must give the released behaviour; then it changes no digest and no sweep's name.
"""

import difflib
import re
from collections.abc import Callable, Collection, Mapping
from enum import Flag, auto
from functools import partial
from os import PathLike
from typing import Any, TypeAlias

import attrs

from stealtree.actors.limits import MAX_CORES as MAX_CORES
from stealtree.actors.limits import MAX_TICKS as MAX_TICKS
from stealtree.actors.limits import nanoseconds
from stealtree.actors.schedulers import SCHEDULERS
from stealtree.actors.schedulers.interface import Installer
from stealtree.actors.schedulers.own import Scheduler
from stealtree.actors.spelling import as_typed, either, typed_option, typed_with
from stealtree.actors.uncore.topology import LatencyMatrix
from stealtree.memory.coherence.arbitration import POLICIES, Policy
from stealtree.memory.errors import InputError, whole_number
from stealtree.memory.protocol import PROTOCOLS, Protocol
from stealtree.memory.words import WORD_BYTES

MAX_BLOCK = 65536

_UNITS = {"b": 1, "kib": 2**10, "mib": 2**20, "gib": 2**30}


# From a setting's name and a value, which a flag gives as text unless it is a whole number, to the
# value that the field holds.
Check: TypeAlias = Callable[[str, Any], object]


class Scope(Flag):
    """What a setting bears on, where that is less than every run."""

    ALL = 0
    TIMING = auto()  # It only delays or reorders messages, so the explorer resets it.
    SCHEDULER = auto()  # Scripts and traces have no scheduler.
    LAYOUT = auto()  # A trace has its addresses already.


def _plain(value: object) -> object:
    return getattr(value, "__name__", type(value).__name__) if callable(value) else value


@attrs.frozen
class Setting:
    """What a field of `Machine` declares."""

    default: Any
    check: Check
    metavar: str  # empty for a switch
    help: str
    scope: Scope = Scope.ALL
    choices: Collection[Any] = ()  # what --vary tries
    own: str = ""  # what a user may give in place of a choice
    needs: tuple[str, str] | None = None  # another setting that must be on, and a value of it
    headline: bool = False  # whether a run's heading names it even at its default
    # For JSON and sweeps. Unless the value is a user's own code, `check` must take this form too.
    to_json: Callable[[Any], object] = _plain

    def described(self, *, as_flag: bool) -> str:
        if not self.metavar or not self.choices:
            return self.help
        choices = [name if as_flag else f'"{name}"' for name in self.choices]
        if self.own:
            choices.append(f"or {self.own} as file.py:NAME" if as_flag else f"or {self.own}")
        return f"{self.help} One of {', '.join(choices)}."


def _field(default: object, check: Check, metavar: str, help: str, **more: Any) -> Any:
    def convert(value: object, field: "attrs.Attribute[Any]") -> object:
        return check(field.name, value)

    converter = attrs.Converter(convert, takes_field=True)
    metadata = {Setting: Setting(default, check, metavar, help, **more)}
    return attrs.field(default=default, converter=converter, metadata=metadata)


def _number(default: int, least: int, most: int, help: str, **more: Any) -> Any:
    return _field(default, partial(whole_number, least=least, most=most), "N", help, **more)


def _ticks(default: int, least: int, help: str, **more: Any) -> Any:
    check = partial(whole_number, least=least, most=MAX_TICKS)
    return _field(default, check, "TICKS", help, **more)


def _size(default: int, least: int, most: int | None, help: str, **more: Any) -> Any:
    def check(name: str, value: object) -> int:
        return whole_number(name, _in_words(name, value), least, most)

    return _field(default, check, "SIZE", help, **more)


def _choice(default: str, names: Collection[str], help: str, own: str = "", **more: Any) -> Any:
    check = partial(_named, names=names, or_own=bool(own))
    return _field(default, check, "NAME", help, choices=names, own=own, **more)


def _switch(help: str, **more: Any) -> Any:
    return _field(False, _true_or_false, "", help, choices=(False, True), **more)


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


def _topology(name: str, value: object) -> LatencyMatrix | None:
    if isinstance(value, LatencyMatrix | None):
        return value
    if isinstance(value, str | PathLike):
        raise InputError(
            f"a Machine or a Scenario takes no text such as {str(value)!r} for its {name}; "
            "pass st.Topology.read(file) or st.Topology.sockets(...)"
        )
    raise InputError(f"{name} must be an st.Topology; make one with st.Topology(matrix)")


class _DefaultCores(int):
    """Marks a number of cores that nobody asked for, and that a topology therefore replaces."""


def _cores(name: str, value: object) -> int:
    return value if type(value) is _DefaultCores else whole_number(name, value, 1, MAX_CORES)


def _true_or_false(name: str, value: object) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


@attrs.frozen(kw_only=True)
class Machine:
    """A multicore. Times are ticks, and sizes words or bytes. A cache holds M // B blocks."""

    cores: int = _field(
        _DefaultCores(8),
        _cores,
        "N",
        "The number of cores, p. With a topology, all of its cores if left out.",
        headline=True,
    )
    cache: int = _size(
        1024, 1, None, "Each private cache, M: words, or bytes as in 8KiB.", headline=True
    )
    block: int = _size(16, 1, MAX_BLOCK, "A block, B: words, or bytes as in 64B.", headline=True)
    ways: int | None = _field(
        None, _ways, "N", "Blocks per cache set. Fully associative if left out."
    )
    # Two messages, and four for `shared_cost`, of at least a tick each.
    miss_cost: int = _ticks(
        100, 2, "An uncontended miss, b. A message takes half of it.", headline=True
    )
    atomic_cost: int = _ticks(
        1, 1, "A fetch-and-add, swap or compare-and-swap that hits.", scope=Scope.TIMING
    )
    wake_cost: int = _ticks(
        5000, 2, "From a futex's wake until the sleeper runs again.", scope=Scope.TIMING
    )
    tick_ns: float | None = _field(
        None,
        nanoseconds,
        "NS",
        "A tick in nanoseconds, for showing real units. It changes no run.",
    )
    topology: LatencyMatrix | None = _field(
        None,
        _topology,
        "SPEC",
        "What a hand-over takes between each two cores: sockets as in 2x8:48:142, or a measured "
        "file as in latency.csv, latency.csv:0-31 or latency.csv:no-siblings.",
        scope=Scope.TIMING,
        to_json=lambda topology: topology and str(topology),
    )
    shared_cache: int = _size(
        0, 0, None, "A second level of cache, for all cores; 0 is none.", scope=Scope.TIMING
    )
    shared_cost: int = _ticks(
        20, 4, "A miss that the shared cache serves.", needs=("shared_cache", "SIZE"), headline=True
    )
    partitioned: bool = _switch(
        "Give each core an equal segment of the shared cache.", needs=("shared_cache", "SIZE")
    )
    protocol: str | Protocol = _field(
        "mesi",
        _protocol,
        "NAME",
        "The coherence protocol.",
        choices=PROTOCOLS,
        own="an st.Protocol",
        headline=True,
        to_json=lambda protocol: getattr(protocol, "name", protocol),
    )
    memory: str = _field(
        "sc",
        partial(_named, names=("sc", "tso", "c11"), or_own=False),
        "NAME",
        "Sequential consistency, or x86's store buffers. For exploring, there is also c11.",
        choices=("sc", "tso"),
    )
    store_buffer: int = _number(
        8, 1, 2**20, "Writes that a core may have waiting under tso.", needs=("memory", '"tso"')
    )
    scheduler: str | type[Scheduler] | Installer = _field(
        "pws",
        _scheduler,
        "NAME",
        "Who runs which task.",
        scope=Scope.SCHEDULER,
        choices=SCHEDULERS,
        own="a subclass of st.Scheduler",
        headline=True,
    )
    min_steal: int = _size(
        0, 0, None, "Never steal a task smaller than this.", scope=Scope.SCHEDULER
    )
    signal_cost: int = _ticks(
        0,
        0,
        "What a core spends on each of the scheduler's messages.",
        scope=Scope.SCHEDULER | Scope.TIMING,
    )
    arbitration: str | Policy = _choice(
        "fifo",
        POLICIES,
        "Who gets a contended block.",
        own="a function that picks a request",
        scope=Scope.TIMING,
    )
    lease: int = _ticks(
        0, 0, "How long an owner may keep a block that others want.", scope=Scope.TIMING
    )
    service: int = _ticks(
        0, 0, "A block takes up at most one request in this long.", scope=Scope.TIMING
    )
    jitter: int = _ticks(0, 0, "The most that chance adds to a message.", scope=Scope.TIMING)
    offset: int = _size(
        0, 0, MAX_BLOCK, "Start each array this far past a block boundary.", scope=Scope.LAYOUT
    )
    padded: bool = _switch(
        "Pad each fork's frame by the square root of its size (the paper's Definition 3.3).",
        scope=Scope.LAYOUT,
    )
    seed: int = _number(0, 0, 2**32 - 1, "Fixes every random choice, generated input included.")

    def __attrs_post_init__(self) -> None:
        if type(self.cores) is _DefaultCores:
            cores = self.topology.cores if self.topology else int(self.cores)
            object.__setattr__(self, "cores", cores)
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
        if self.topology:
            self._check_topology(self.topology)
            object.__setattr__(self, "tick_ns", self.tick_ns or self.topology.tick_ns)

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

    def _check_topology(self, topology: LatencyMatrix) -> None:
        if self.cores > topology.cores:
            raise InputError(
                f"the topology has {topology.cores} cores, too few for "
                f"{typed_with('cores', self.cores)}; lower that, or leave it out"
            )
        if self.tick_ns and topology.tick_ns and self.tick_ns != topology.tick_ns:
            fix = either(
                flags="give --tick-ns one value",
                python=f"read the topology with tick_ns={self.tick_ns:g}",
            )
            raise InputError(
                f"the machine's tick is {self.tick_ns:g} ns, and its topology's "
                f"{topology.tick_ns:g} ns; {fix}"
            )
        if self.shared_cache and self.shared_cost > 2 * topology.nearest - 3:
            raise InputError(
                f"a hand-over goes by way of the shared cache, but the topology has one of "
                f"{topology.nearest} ticks; lower {as_typed('shared_cost')} to "
                f"{2 * topology.nearest - 3} or less"
            )
        if self.miss_cost < topology.nearest:
            raise InputError(
                f"memory cannot be nearer than every core, but {as_typed('miss_cost')} is "
                f"{self.miss_cost} ticks and the topology's least entry {topology.nearest}; "
                "raise it to the time of a trip to memory"
            )

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON values. A function or protocol of your own appears by its name."""
        return {name: each.to_json(getattr(self, name)) for name, each in SETTINGS.items()}


SETTINGS: dict[str, Setting] = {f.name: f.metadata[Setting] for f in attrs.fields(Machine)}

Machine.__doc__ = f"{Machine.__doc__}\n\nAttributes:\n" + "\n".join(
    f"    {name}: {each.described(as_flag=False)}" for name, each in SETTINGS.items()
)


def check_timed(memory: str) -> None:
    """Refuse a memory model for which there is no machine to time."""
    if memory == "c11":
        raise InputError(
            "c11 is a language's memory model, which has no ticks and can only be explored; "
            f"to time a weak one, use {typed_option('memory', 'tso')}"
        )


def settings_in(scope: Scope) -> dict[str, Any]:
    """The settings that bear on any part of `scope`, with their defaults."""
    return {name: each.default for name, each in SETTINGS.items() if each.scope & scope}


def machine_with(machine: Machine | None, settings: Mapping[str, Any]) -> Machine:
    """`machine`, or the default one, with some of its fields changed."""
    if not isinstance(machine, Machine | None):
        raise InputError(f"machine must be an st.Machine, not {machine!r}")
    for name in sorted(settings.keys() - SETTINGS.keys()):
        guesses = difflib.get_close_matches(name, SETTINGS, 1)
        fix = f"did you mean {guesses[0]}?" if guesses else "see the fields of st.Machine"
        raise InputError(f"there is no setting {name!r}; {fix}")
    if machine is None:
        built = Machine(**settings)
    else:
        check_beside(machine, settings)
        built = attrs.evolve(machine, **settings) if settings else machine
    for name, fix in idle_settings(built, settings):
        if getattr(built, name) != SETTINGS[name].default:
            raise InputError(f"{as_typed(name)} would do nothing on this machine; add {fix}")
    return built


def check_beside(machine: Machine, settings: Mapping[str, Any]) -> None:
    """A machine keeps its cores and its tick, so refuse settings that imply others.

    It does not remember which of its fields were asked for, and so nothing is guessed.
    """
    tick_ns = setting("tick_ns", settings.get("tick_ns"))
    if machine.tick_ns and tick_ns and tick_ns != machine.tick_ns:
        raise InputError(
            f"the machine's times are in ticks of {machine.tick_ns:g} ns, so tick_ns={tick_ns:g} "
            "would make them all wrong; leave that out, or make another st.Machine"
        )
    if "topology" not in settings:
        return
    topology = _topology("topology", settings["topology"])
    if topology and topology.cores != machine.cores and "cores" not in settings:
        raise InputError(
            f"the machine has {machine.cores} cores, and the topology {topology.cores}; "
            "give cores too, to say how many run"
        )
    has_measured_tick = machine.topology and machine.topology.tick_ns
    if has_measured_tick and not (topology and topology.tick_ns) and "tick_ns" not in settings:
        raise InputError(
            f"the machine's tick came with the topology that is replaced; give "
            f"tick_ns={machine.tick_ns:g} too to keep it, or tick_ns=None"
        )


def unusual_settings(machine: Machine) -> dict[str, Any]:
    """Those that it takes to make this machine. What its topology implies is not among them."""
    usual = {name: each.default for name, each in SETTINGS.items()}
    if machine.topology:
        usual |= {"cores": machine.topology.cores, "tick_ns": machine.topology.tick_ns}
    values = attrs.asdict(machine, recurse=False)
    return {name: value for name, value in values.items() if value != usual[name]}


def idle_settings(machine: Machine, given: Collection[str]) -> list[tuple[str, str]]:
    """Those `given` that need another, which is neither given nor on; and how to give that."""
    needs = {name: each.needs for name, each in SETTINGS.items() if each.needs and name in given}
    return [
        (name, typed_with(needed, example))
        for name, (needed, example) in needs.items()
        if needed not in given and getattr(machine, needed) == SETTINGS[needed].default
    ]


def setting(name: str, value: object) -> object:
    """A value as the field `name` of a `Machine` would hold it, whatever the other fields are."""
    return SETTINGS[name].check(name, value)


def stored_setting(name: str, value: object) -> object:
    """That value as a sweep stores it."""
    return SETTINGS[name].to_json(setting(name, value))
