"""The flags that say how to read input files."""

from pathlib import Path
from typing import Annotated, Any

import attrs

from stealtree.actors.spelling import flag_name
from stealtree.cli.flags import option
from stealtree.files.tables import Reading
from stealtree.memory.errors import InputError

# For each field of `Reading`: its flags, metavar and help.
_FLAGS = {
    "column": ("--column", "NAME", "Read one column, by heading or number; or several, as A,B."),
    "decimal_comma": ("--decimal-comma", "", "Read 1,5 as one and a half."),
    "header": ("--header/--no-header", "", "Whether the first line is a heading."),
    "comments": ("--comments/--no-comments", "", "Whether a line that starts with # is a comment."),
    "vertices": ("--vertices", "WHICH", "A graph's: from-0, from-1, or those named in an edge."),
}


def reading_option(field: Any) -> tuple[str, Any, object]:
    """A field's name, with the annotation and the default that Typer needs."""
    flags, metavar, summary = _FLAGS[field.name]
    declared = option(flags, metavar=metavar, help=summary, panel="Reading files")
    return field.name, Annotated[field.type, declared], field.default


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
