"""A run's measures, and the ways out of Python: text, JSON, files and a page."""

from os import PathLike
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from stealtree.files.documents import FORMAT, HEADER, plain
from stealtree.files.traces import write_trace
from stealtree.reports.page import Page, Reportable
from stealtree.reports.perfetto import write_perfetto
from stealtree.result.measures import CoreCounts, Measures, Misses, SharedCounts, Ticks
from stealtree.result.metrics import METRICS
from stealtree.result.real_time import real_figures
from stealtree.result.summary import notebook_summary, summarise
from stealtree.text import with_notes

# Those that are defined elsewhere are in this module's released surface all the same.
__all__ = ["FORMAT", "CoreCounts", "Misses", "Result", "SharedCounts", "Ticks", "plain"]


@attrs.frozen(kw_only=True)
class Result(Measures, Reportable):
    """The answer a run computed, and what it cost. Print it for tables.

    `events`, and the analyses and files made from it, need a recorded run.
    """

    @property
    def real_time(self) -> dict[str, float | None]:
        """Times in nanoseconds and rates a microsecond. Empty unless the machine has `tick_ns`."""
        return {figure.key: figure.value for figure in real_figures(self)}

    def export_accesses(self, path: str | PathLike[str]) -> None:
        """Write the accesses in the order they took effect, as a trace that `replay` reads."""
        write_trace(Path(path), self.events.every_access())

    def trace(self, path: str | PathLike[str]) -> None:
        """Write the run in the Trace Event format, which Perfetto opens."""
        write_perfetto(Path(path), self.events)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain JSON values. A recorded run has `fairness` and `sharing` too."""
        document = {**HEADER, **attrs.asdict(self, filter=lambda field, _: bool(field.eq))}
        document |= {key: each.value(self) for key, each in METRICS.items() if not each.path}
        document["machine"] = self.machine.to_dict()
        if topology := self.machine.topology:
            document["topology"] = {**topology.to_dict(), "name": topology.name}
        document["value"] = None if isinstance(self.value, np.ndarray) else self.value
        remarks = {"notes": self.notes, "caveats": self.caveats, "stuck": self.stuck}
        if real_time := self.real_time:
            document["real_time"] = real_time
        document |= {key: remark for key, remark in remarks.items() if remark}
        if self.recorded:
            document["fairness"] = {"jain": self.fairness.jain, **attrs.asdict(self.fairness)}
            document["sharing"] = [*map(attrs.asdict, self.sharing)]
        return {key: plain(value) for key, value in document.items()}

    def __str__(self) -> str:
        return with_notes(summarise(self), self.notes)

    def _repr_html_(self) -> str:
        return notebook_summary(self)

    def _page(self) -> Page:
        from stealtree.result.page import run_page

        return run_page(self)
