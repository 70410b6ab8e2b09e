"""The flags that ask for more than counts, such as `--report` and `--waits`, and their files."""

import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import attrs

from stealtree.cli.flags import option
from stealtree.cli.terminal import print_json
from stealtree.host.output import WriteError, check_writable, note_modules
from stealtree.memory.errors import InputError
from stealtree.programs.parameters import with_values
from stealtree.programs.program import Program
from stealtree.reports.page import PICTURES, Reportable, save_chart
from stealtree.result import Result
from stealtree.result.summary import summarise
from stealtree.text import harmless, print_notes


@attrs.frozen
class Reporter:
    """Delivers what a command found. One output that fails does not stop the others."""

    path: Path | None
    command: str
    lost: dict[str, str] = attrs.Factory(dict)  # the reason, by output

    def present(
        self,
        subject: Reportable,
        *,
        as_json: bool,
        heading: str = "",
        program: Program | None = None,
    ) -> None:
        """Print what a command found, and write its page if one was asked for.

        Give the `program` if the subject knows nothing of its parameters.
        """
        if program and program.chosen:
            heading = f"{harmless(with_values(program.name, program.chosen))}\n"
        if as_json:
            print_json(subject.to_dict() | ({"parameters": program.values} if program else {}))
        else:
            print(f"{heading}{subject}")
        self.write(subject)

    def write(self, subject: Reportable) -> None:
        def write(path: Path) -> None:
            if path.suffix.lower() in PICTURES:
                save_chart(subject, path)
            else:
                subject.report(path, command=self.command)

        if self.save(self.path, write):
            print_notes([f"wrote {self.path}"])

    def save(self, path: Path | None, write: Callable[[Path], object]) -> bool:
        """Whether a file was asked for and written. A failure is told when the command ends."""
        if path is None:
            return False
        sys.stdout.flush()  # What is printed is safe, whatever becomes of the file.
        try:
            note_modules()
            write(path)
        except WriteError as error:
            self.lost.update(error.reasons)
        except InputError as error:
            self.lost[str(path)] = str(error)
        except MemoryError:
            self.lost[str(path)] = "out of memory"
        return str(path) not in self.lost


_PANEL = "Look closer"
_LOG_FILTER = re.compile(r"(block|core|start|stop)=(\d{1,20})|(only)=(memory|scheduler)")

Waits = Annotated[
    bool,
    option("--waits", help="Show fairness, shared blocks and the longest wait.", panel=_PANEL),
]
LogFilter = Annotated[
    str | None,
    option(
        "--log",
        metavar="FILTER",
        help="Show the protocol log: all, or any of block=N,core=N,start=N,stop=N,only=scheduler.",
        panel=_PANEL,
    ),
]
Export = Annotated[
    Path | None,
    option("--export", metavar="FILE", help="Write the accesses as a trace.", panel=_PANEL),
]
TraceFile = Annotated[
    Path | None,
    option("--trace", metavar="FILE.json", help="Write a trace for Perfetto.", panel=_PANEL),
]


def _log_filter(text: str) -> dict[str, Any]:
    terms: dict[str, Any] = {}
    for term in [] if text == "all" else text.split(","):
        match = _LOG_FILTER.fullmatch(term.strip())
        if not match:
            raise InputError(f"--log cannot filter by {term!r}; try all, or block=3,stop=500")
        terms[match[1] or match[3]] = match[4] or int(match[2])
    return terms


@attrs.frozen
class OutputOptions:
    """Made before the run, so that a mistake in it costs no time."""

    waits: bool
    log: dict[str, Any] | None = attrs.field(converter=attrs.converters.optional(_log_filter))
    export: Path | None
    trace: Path | None
    report: Reporter

    def __attrs_post_init__(self) -> None:
        if self.trace is not None:
            check_writable(self.trace, (".json",))

    @property
    def needs_events(self) -> bool:
        return self.log is not None or any((self.waits, self.export, self.trace, self.report.path))

    def answer(
        self, result: Result, heading: str, *, as_json: bool, keys: dict[str, object] | None = None
    ) -> None:
        """The command may add `keys` of its own to the JSON."""
        log = None if self.log is None else result.log(**self.log)
        if as_json:
            document = result.to_dict() | (keys or {})
            print_json(document | ({} if log is None else {"log": log.splitlines()}))
        else:
            parts: list[object] = [heading, summarise(result)]
            if self.waits and any(core.requests for core in result.fairness.cores):
                parts += [
                    result.fairness,
                    result.sharing,
                    f"The longest wait for a block\n{result.explain()}",
                ]
            if log is not None:
                parts.append(log or "No event fits the log filter.")
            print(*parts, sep="\n\n")
        self.report.save(self.export, result.export_accesses)
        self.report.save(self.trace, result.trace)
        self.report.write(result)
