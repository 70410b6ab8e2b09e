"""What a search covers of a result and of its tasks, and the limit to give for anything else.

Only what is listed here is covered. A figure that a result gains later is not, until it is added.
"""

from collections.abc import Collection, Iterable

from stealtree.actors.spelling import as_typed, typed_option
from stealtree.result.watching import HISTORY
from stealtree.text import counted

OUTCOME = frozenset({"value", "values", "arrays", HISTORY})
_CONSTANT = frozenset(
    {"program", "machine", "finished", "timed", "recorded", "verified", "notes", "stuck"}
)
# These follow from the order in which each actor gets its messages,
MISSES = frozenset(
    {"misses", "transfers", "updates", "messages", "read_misses", "write_misses", "upgrades"}
    | {"writebacks", "invalidations", "evictions"}
)
# and these also from how often a spin tries.
COUNTS = MISSES | {"accesses", "reads", "writes", "work", "span", "parallelism"}

CHANGED_STATE = (
    "the tasks change Python objects, by which the search does not tell runs apart; "
    "keep what they share in simulated arrays"
)

_MOST_NAMED = 4


def beyond_outcomes(names: Iterable[str]) -> list[str]:
    """Those parts of a result that two runs with one outcome may differ in."""
    return [name for name in names if name not in OUTCOME | _CONSTANT]


def check_reads(names: Collection[str], level: str, memory: str) -> str:
    if not names:
        return ""
    if memory == "c11":
        fix = "under c11 only values and arrays are"
    elif COUNTS.issuperset(names) and level == "accesses":
        fix = f"{typed_option('level', 'messages')} covers counts"
    elif COUNTS.issuperset(names):
        fix = "they depend on how often a spin tries"
    else:
        fix = "only values, arrays and marked operations are, so check the rest in a timed run"
    return f"the check reads the result's {_listed(names)}, which this search does not cover; {fix}"


def unread_state(names: Collection[str]) -> str:
    if not names:
        return ""
    return (
        f"the tasks can reach {_listed(names)}, whose state the search cannot read; "
        "keep it out of their arguments, closures and globals"
    )


def reads_the_clock(lines: Collection[str]) -> str:
    if not lines:
        return ""
    return (
        f"a task may depend on the time from st.now() at {_listed(lines)}, and ticks are not "
        "explored; count tries instead, or use st.operation for the order of calls"
    )


def writing_loop(lines: Collection[str], spins: int) -> str:
    return (
        f"a loop that writes or sleeps at {_listed(lines)} was held to "
        f"{counted(spins, 'repeat')}; have it wait by reading alone, or raise {as_typed('spins')}"
    )


def _listed(names: Collection[str]) -> str:
    shown = ", ".join([*names][:_MOST_NAMED])
    return f"{shown} and more" if len(names) > _MOST_NAMED else shown
