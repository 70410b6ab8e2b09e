"""Ways to look at an array without touching it, and checks on its shape. All are free."""

from stealtree.memory.array import Array
from stealtree.memory.errors import ProgramError
from stealtree.memory.operations import count_of
from stealtree.memory.stack import local


class spaced(local):  # noqa: N801  (it is used like a function)
    """A local array that uses every `gap`-th word of its space: the paper's gapping."""

    __slots__ = ("_gap",)

    def __init__(self, length: int, gap: int, name: str) -> None:
        if not count_of("gap", gap):
            raise ProgramError("gap is the distance between words; it must be 1 or more")
        super().__init__(length * gap, name)
        self._gap = gap

    async def __aenter__(self) -> Array:
        return (await super().__aenter__())[:: self._gap]


def part(a: Array, index: int, length: int) -> Array:
    """One of the consecutive runs of `length` words that make up `a`."""
    return a[index * length : (index + 1) * length]


def parts(a: Array, count: int) -> tuple[Array, ...]:
    """`a` cut into a constant number of equal views."""
    return tuple(part(a, index, len(a) // count) for index in range(count))


def check_lengths(name: str, *arrays: Array) -> None:
    """Refuse arrays that differ in length."""
    if len({len(a.addresses) for a in arrays}) > 1:
        lengths = " and ".join(str(len(a)) for a in arrays)
        raise ProgramError(f"{name} needs arrays of one length, output included, not {lengths}")


def check_apart(name: str, a: Array, out: Array) -> None:
    """For algorithms that write some of their output before they have read all their input."""
    if a.region is out.region and len(a) and len(out):
        ends = ((x.addresses[end], y) for x, y in ((a, out), (out, a)) for end in (0, -1))
        if any(address in other.addresses for address, other in ends):
            raise ProgramError(f"{name} cannot work in place; give it a separate output array")
