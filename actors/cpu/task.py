"""A task: one branch of a fork, or a whole program."""

from collections.abc import Iterator

import attrs

from stealtree.memory.operations import Steps


@attrs.define(eq=False, repr=False, weakref_slot=False)
class Task:
    """Only the core that is running a task touches it. It changes cores inside a message."""

    steps: Steps
    top: int = 0  # the first free word of its stack
    stack_end: int = 0
    depth: int = 0  # its priority: smaller is stolen first
    span: int = 0  # operations on the longest path from the start of the run to here
    parent: "Task | None" = None
    frame: int = 0  # the parent's frame, which holds the join word
    slot: int = 0  # the word of that frame which takes its result
    nesting: int = 0
    stolen: bool = False
    too_small: bool = False  # to be stolen
    forked_at: str = ""  # the line of its latest fork, in a recorded run

    def __repr__(self) -> str:
        return f"task@{self.depth}"

    def lineage(self) -> Iterator["Task"]:
        """This task, then its parent, and so on up to the root."""
        task: Task | None = self
        while task is not None:
            yield task
            task = task.parent
