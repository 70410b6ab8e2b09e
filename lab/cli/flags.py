"""The flags that several commands share."""

import functools
import inspect
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import attrs
import typer

from stealtree.actors.machine import Machine
from stealtree.actors.schedulers import SCHEDULERS
from stealtree.memory.arbitration import POLICIES
from stealtree.memory.protocol import PROTOCOLS

# Machine flags as they were typed. Those that were left out are absent.
Flags: TypeAlias = Mapping[str, str | bool]

CHOICES: dict[str, list[str] | list[bool]] = {
    "scheduler": [*SCHEDULERS],
    "protocol": [*PROTOCOLS],
    "arbitration": [*POLICIES],
    "padded": [False, True],
}

_MACHINE_FLAGS = {
    "cores": ("N", "Number of cores, p."),
    "cache": ("SIZE", "Each private cache, M: words, or bytes as in 8KiB."),
    "block": ("SIZE", "Block size, B: words, or bytes as in 64B."),
    "ways": ("N", "Blocks per cache set. Fully associative if left out."),
    "miss_cost": ("TICKS", "An uncontended miss, b. A message takes half of it."),
    "protocol": ("NAME", f"{', '.join(PROTOCOLS)}."),
    "scheduler": ("NAME", f"{', '.join(SCHEDULERS)}."),
    "arbitration": ("NAME", f"Who gets a contended block: {', '.join(POLICIES)}."),
    "lease": ("TICKS", "How long an owner may keep a block that others want."),
    "jitter": ("TICKS", "The most that chance adds to a message."),
    "offset": ("SIZE", "Start each array this far past a block boundary."),
    "padded": ("", "Pad each fork's frame by the square root of its size."),
    "seed": ("N", "Fixes every random choice, generated input included."),
}


def option(*names: str, metavar: str = "", help: str, panel: str | None = None) -> Any:
    return typer.Option(
        *names, metavar=metavar, help=help, rich_help_panel=panel, show_default=False
    )


ProgramName = Annotated[
    str,
    typer.Argument(metavar="PROGRAM", help="A name from `stealtree list`, or file.py:function."),
]
Size = Annotated[
    str | None, option("-n", metavar="N", help="Generate input of this size (a matrix's side).")
]
Inputs = Annotated[
    list[Path] | None,
    option("--input", metavar="FILE", help="Read an input from .npy, CSV or text. One per input."),
]
Column = Annotated[
    str | None, option("--column", metavar="NAME", help="Read one column, by heading or number.")
]
DecimalComma = Annotated[bool, option("--decimal-comma", help="Read 1,5 as one and a half.")]
MaxTicks = Annotated[
    int | None, option("--max-ticks", metavar="N", help="Fail if the run is not over by this tick.")
]
Until = Annotated[
    int | None, option("--until", metavar="N", help="End the run at this tick, finished or not.")
]
AsJson = Annotated[bool, option("--json", help="Print JSON instead of tables.")]


def with_machine_flags(command: Callable[..., int]) -> Callable[..., int]:
    """Give a command one option per field of `Machine`, gathered in its parameter `flags`."""

    @functools.wraps(command)
    def gathered(**arguments: Any) -> int:
        typed = {name: arguments.pop(name) for name in _MACHINE_FLAGS}
        flags = {name: value for name, value in typed.items() if value not in (None, False)}
        return command(flags=flags, **arguments)

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "flags"]
    parameters = [*own, *map(_parameter, _MACHINE_FLAGS)]
    gathered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return gathered


def _parameter(name: str) -> inspect.Parameter:
    metavar, summary = _MACHINE_FLAGS[name]
    default = attrs.fields_dict(Machine)[name].default
    if metavar and default is not None:
        summary += f" Default: {default}."
    declared = option(flag_name(name), metavar=metavar, help=summary, panel="Machine")
    kind: Any = str | None if metavar else bool
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None if metavar else False,
        annotation=Annotated[kind, declared],
    )


def flag_name(field: str) -> str:
    return "-n" if field == "n" else "--" + field.replace("_", "-")


def number_if_any(text: Any) -> Any:
    """An int if the text is one. Whoever takes the value refuses anything else by name."""
    return int(text) if isinstance(text, str) and re.fullmatch(r"\s*-?\d{1,30}\s*", text) else text


def machine_from(flags: Flags) -> Machine:
    return Machine(**{name: number_if_any(value) for name, value in flags.items()})
