"""The flags that several commands share."""

import re
from collections.abc import Iterable, Mapping
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import attrs
import typer

from stealtree.actors.machine import SETTINGS
from stealtree.actors.spelling import flag_name
from stealtree.files.tables import Reading
from stealtree.memory.errors import InputError
from stealtree.programs.loader import load_machine

# Machine flags as they were typed. Those that were left out are absent.
Flags: TypeAlias = Mapping[str, str | bool]

CHOICES = {name: [*each.choices] for name, each in SETTINGS.items() if each.choices}

# For each field of `Reading`: its flags, metavar and help.
_READING = {
    "column": ("--column", "NAME", "Read one column, by heading or number; or several, as A,B."),
    "decimal_comma": ("--decimal-comma", "", "Read 1,5 as one and a half."),
    "header": ("--header/--no-header", "", "Whether the first line is a heading."),
    "comments": ("--comments/--no-comments", "", "Whether a line that starts with # is a comment."),
    "vertices": ("--vertices", "WHICH", "A graph's: from-0, from-1, or those named in an edge."),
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
    str | None,
    option("-n", metavar="N", help="Generate N words of input; N by N for the library's matrices."),
]
Assignments = Annotated[
    list[str] | None,
    option("--set", metavar="NAME=VALUE", help="Set one of the program's own parameters."),
]
Inputs = Annotated[
    list[Path] | None,
    option("--input", metavar="FILE", help="Read a table, matrix or graph. One per input."),
]
MaxTicks = Annotated[
    int | None, option("--max-ticks", metavar="N", help="Fail if the run is not over by this tick.")
]
Until = Annotated[
    int | None, option("--until", metavar="N", help="End the run at this tick, finished or not.")
]
Jobs = Annotated[
    int | None, option("--jobs", metavar="N", help="Processes. Default: one per processor.")
]
VARY = option("--vary", metavar="FLAG", help=f"Try every choice of: {', '.join(CHOICES)}.")
AsJson = Annotated[bool, option("--json", help="Print JSON instead of tables.")]


def keyword(name: str, annotation: object, default: object = Parameter.empty) -> Parameter:
    """A parameter to add to a command's signature, where Typer finds its options."""
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def machine_option(name: str) -> Parameter:
    setting = SETTINGS[name]
    metavar, summary = setting.metavar, setting.described(as_flag=True)
    if metavar and setting.default is not None:
        summary += f" Default: {setting.default}."
    declared = option(flag_name(name), metavar=metavar, help=summary, panel="Machine")
    if metavar:
        return keyword(name, Annotated[str | None, declared], None)
    return keyword(name, Annotated[bool, declared], False)


def reading_option(field: Any) -> Parameter:
    flags, metavar, summary = _READING[field.name]
    declared = option(flags, metavar=metavar, help=summary, panel="Reading files")
    return keyword(field.name, Annotated[field.type, declared], field.default)


def check_reading(reading: Reading, paths: list[Path]) -> None:
    if not paths and reading != Reading():
        raise InputError(f"{flags_given(reading)[0]} is for files; add --input FILE")


def flags_given(reading: Reading) -> list[str]:
    usual = attrs.asdict(Reading())
    return [
        flag_name(f"no_{name}" if value is False else name)
        for name, value in attrs.asdict(reading).items()
        if value != usual[name]
    ]


def number_if_any(text: Any) -> Any:
    """An int if the text is one. Whoever takes the value refuses anything else by name."""
    return int(text) if isinstance(text, str) and re.fullmatch(r"\s*-?\d{1,30}\s*", text) else text


def calibrated_flags(spec: str | None) -> dict[str, str]:
    """The flags that `--machine` stands for."""
    if spec is None:
        return {}
    from stealtree.calibration import PROCESSORS, calibrate

    if spec.lower() in PROCESSORS:
        machine = calibrate(spec)
    elif spec.count("/") == 2 and "," not in spec:
        figures: list[Any] = spec.split("/")
        machine = calibrate(handover_ns=figures[0], atomic_ns=figures[1], contended_ns=figures[2])
    else:
        raise InputError(
            f"--machine takes one of {', '.join(PROCESSORS)}, or three times in nanoseconds as "
            f"HANDOVER/ATOMIC/CONTENDED, not {spec!r}"
        )
    settings = machine.to_dict().items()
    return {name: str(value) for name, value in settings if value != SETTINGS[name].default}


def settings_from(flags: Flags) -> dict[str, Any]:
    """As Python's keywords. They are checked now, so that a mistake waits for no long file."""
    machine = load_machine(None, {name: number_if_any(value) for name, value in flags.items()})
    return {name: getattr(machine, name) for name in flags}


def assigned_lists(assignments: Iterable[str] | None) -> dict[str, list[str]]:
    """The values that each `--set NAME=VALUE[,VALUE...]` gives, still as text."""
    lists: dict[str, list[str]] = {}
    for assignment in assignments or ():
        name, equals, text = map(str.strip, assignment.partition("="))
        if not name or not equals:
            raise InputError(f"--set takes NAME=VALUE, as in --set n=10, not {assignment!r}")
        if name in lists:
            raise InputError(f"--set gives {name} twice; give it once, or list it as {name}=A,B")
        lists[name] = [value.strip() for value in text.split(",")]
        if "," in text and not all(lists[name]):
            raise InputError(f"--set {assignment} has an empty value; drop the spare comma")
        if any("=" in value for value in lists[name][1:]):
            raise InputError(f"--set {assignment} sets two parameters; give --set once for each")
    return lists


def assigned_values(assignments: Iterable[str] | None) -> dict[str, str]:
    """For a command that makes one run."""
    lists = assigned_lists(assignments)
    for name, values in lists.items():
        if len(values) > 1:
            raise InputError(f"--set {name} takes one value here; compare and sweep take a list")
    return {name: value for name, (value,) in lists.items()}


def setting_lists(flags: Flags, size: str | None, vary: Iterable[str]) -> dict[str, list[Any]]:
    """The values of each flag and of -n, and every choice for a flag that --vary names."""
    given = flags if size is None else {**flags, "n": size}
    lists: dict[str, list[Any]] = {
        name: [number_if_any(value.strip()) for value in text.split(",")]
        if isinstance(text, str) and "," in text
        else [number_if_any(text)]
        for name, text in given.items()
    }
    for name in vary:
        if name not in CHOICES:
            raise InputError(
                f"--vary takes one of {', '.join(CHOICES)}; list any other flag's values, "
                "as in --cores 2,4,8"
            )
        if name in given:
            raise InputError(f"--vary {name} sets --{name} itself; drop one of the two")
        lists[name] = [*CHOICES[name]]
    return lists
