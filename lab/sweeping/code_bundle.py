"""A user's Python files, packed so that any process runs them as they were at the start."""

import hashlib
import pickletools
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from types import ModuleType
from typing import Any

import attrs

from stealtree.actors.diagnostics.locations import is_users
from stealtree.host.output import note_source
from stealtree.memory.errors import InputError
from stealtree.plan import name_of
from stealtree.programs.loader import with_neighbours

_PACKED = "stealtree_packed.py"
_UUID = "[0-9a-f]{12}4[0-9a-f]{3}[89ab][0-9a-f]{15}"
_PASSING = re.compile(rf"^'{_UUID}'$|\.pyc?'$|^'<.*input.*>'$")


@attrs.frozen
class Source:
    """What `file.py:name` needs: the file, and the modules beside it that it imports."""

    folder: Path
    main: str  # the file's name
    attribute: str
    files: dict[str, bytes]  # by path from that folder
    essence: str = ""  # what it is known by, if not by its files

    @classmethod
    def pack(cls, name: str) -> "Source":
        file, _, attribute = name.rpartition(":")
        main = Path(file).resolve()
        if not main.is_file():
            raise InputError(f"there is no Python file {file}; check the path")
        files = {}
        for path in with_neighbours(main):
            note_source(path, "your code in")
            files[path.relative_to(main.parent).as_posix()] = path.read_bytes()
        return cls(main.parent, main.name, attribute, dict(sorted(files.items())))

    @classmethod
    def of(cls, thing: Any) -> "Source":
        """A function, class or protocol as it is now, with all that it uses of the user's code."""
        try:
            packed = pickled(thing)
        except Exception as error:
            raise InputError(
                f"{name_of(thing)} cannot be sent to other processes ({error}); give it as "
                '"file.py:name"'
            ) from None
        # Where its code was, and the random ids of its classes, differ from one day to the next.
        codes = pickletools.genops(packed)
        facts = (
            f"{code.name}None" if value is None else repr(value)
            for code, value, _ in codes
            if code.name != "FRAME"
        )
        essence = "".join(fact for fact in facts if not _PASSING.search(fact))
        text = f"import pickle\n\nthing = pickle.loads({packed!r})\n".encode()
        return cls(Path(), _PACKED, "thing", {_PACKED: text}, essence)

    @property
    def fingerprint(self) -> str:
        """The same wherever the file is, whatever it is called, and however its lines end."""
        code = self.essence or sorted(
            ("" if path == self.main else path, with_line_ends(text, b"\n"))
            for path, text in self.files.items()
        )
        return hashlib.sha256(ascii((self.attribute, code)).encode()).hexdigest()

    def unpack(self, folder: Path) -> str:
        """Write the files out, and return the `file.py:name` that they have there."""
        for key, code in self.files.items():
            (folder / key).parent.mkdir(parents=True, exist_ok=True)
            (folder / key).write_bytes(code)
        return f"{folder / self.main}:{self.attribute}"


def pickled(thing: object) -> bytes:
    """With all that it uses of the user's code, lambdas and a notebook's functions included."""
    import cloudpickle

    with ExitStack() as stack:
        for module in _users_modules():
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        packed: bytes = cloudpickle.dumps(thing)
    return packed


def _users_modules() -> Iterator[ModuleType]:
    """Another process could not import these, and a sweep must notice when they change."""
    for name, module in sys.modules.copy().items():
        names = vars(module) if isinstance(module, ModuleType) else {}
        file = str(names.get("__file__"))
        is_source = names.get("__name__") == name and file.endswith(".py")
        if is_source and name != "stealtree" and is_users(name, file):
            yield module


def with_line_ends(code: bytes, end: bytes) -> bytes:
    return re.sub(rb"\r\n|\r|\n", end, code)
