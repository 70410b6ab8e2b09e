"""A message names a setting as its reader would type it: a flag, or a keyword in Python."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Before a parameter's name, wherever it stands among settings, so that it may be called `cores`.
COLUMN = "parameters."

_in_flags = ContextVar("in_flags", default=False)


@contextmanager
def speaking_in_flags() -> Iterator[None]:
    token = _in_flags.set(True)
    try:
        yield
    finally:
        _in_flags.reset(token)


def flag_name(field: str) -> str:
    """Of a setting, of n, or of a parameter's column."""
    if field.startswith(COLUMN):
        return f"--set {field.removeprefix(COLUMN)}"
    return "-n" if field == "n" else "--" + field.replace("_", "-")


def as_typed(field: str) -> str:
    return flag_name(field) if _in_flags.get() else field.removeprefix(COLUMN)


def typed_with(field: str, *values: object) -> str:
    """As in `--cores 2,4` or `cores=[2, 4]`. Only Python gets a value's quotes."""
    name, texts = as_typed(field), [*map(str, values)]
    if _in_flags.get():
        return name + ("=" if field.startswith(COLUMN) else " ") + ",".join(texts).replace('"', "")
    value = texts[0] if len(texts) == 1 else f"[{', '.join(texts)}]"
    return f"parameters={{{name!r}: {value}}}" if field.startswith(COLUMN) else f"{name}={value}"


def typed_option(name: str, value: object) -> str:
    """As in `--format cores` and `--split`, or `format='cores'` and `split=True`."""
    if not _in_flags.get():
        return f"{name}={value!r}"
    return as_typed(name) if value is True else typed_with(name, value)


def either(*, flags: str, python: str) -> str:
    return flags if _in_flags.get() else python


def each_choice(field: str) -> str:
    return either(flags=f"--vary {field}", python=f"{field}=[...]")
