"""Python's warnings, as notes of one line."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast


@contextmanager
def warnings_as_notes(
    take_notes: Callable[[list[str]], object], kind: type[Warning] = Warning
) -> Iterator[None]:
    """Each is passed on at once, since it may explain a failure that follows.

    Those of the given `kind` are shown even if Python's filters would hide them.
    """

    def show(message: object, category: object, file: str, line: int, *_: object) -> None:
        take_notes([f"{Path(file).name}:{line}: {message}"])

    with warnings.catch_warnings(action="default", category=kind):
        warnings.showwarning = cast(Any, show)
        yield
