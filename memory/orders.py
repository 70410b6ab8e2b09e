"""C11's memory orders, and which of them each kind of access may have."""

from typing import Final

import attrs

from stealtree.memory.errors import InputError, ProgramError


@attrs.frozen
class Order:
    """An order as a program wrote it. One that was left out is None, and stands for `SEQ_CST`."""

    name: str
    acquires: bool = False
    releases: bool = False
    failure: "Order | None" = None  # for a compare-and-swap that names its own

    @property
    def is_atomic(self) -> bool:
        return self.name != "plain"

    @property
    def is_seq_cst(self) -> bool:
        return self.name == "seq_cst"

    @property
    def on_failure(self) -> "Order":
        """The order of a compare-and-swap that fails, and so only reads."""
        return self.failure or _READING.get(self.name, self)


PLAIN: Final = Order("plain")
RELAXED: Final = Order("relaxed")
ACQUIRE: Final = Order("acquire", acquires=True)
RELEASE: Final = Order("release", releases=True)
ACQ_REL: Final = Order("acq_rel", acquires=True, releases=True)
SEQ_CST: Final = Order("seq_cst", acquires=True, releases=True)

ORDERS: Final = {each.name: each for each in (PLAIN, RELAXED, ACQUIRE, RELEASE, ACQ_REL, SEQ_CST)}
_READING: Final = {"release": RELAXED, "acq_rel": ACQUIRE}


@attrs.frozen
class AccessKind:
    """A kind of access, and the orders that fit it."""

    name: str
    orders: tuple[Order, ...]
    for_acq_rel: Order  # what it takes from an array whose default that is

    def order(self, given: object, default: Order | None = None) -> Order | None:
        """The order of such an access, which was `given` by name or is its array's `default`."""
        if given is None and (default is None or default is ACQ_REL):
            return None if default is None else self.for_acq_rel
        order = default if given is None else ORDERS.get(str(given))
        if order in self.orders:
            return order
        *others, last = (f'"{each.name}"' for each in self.orders)
        wrong = (
            f"its array's order, {default.name}"
            if default and given is None
            else f"order={given!r}"
        )
        raise ProgramError(
            f"{self.name} cannot have {wrong}; give it {', '.join(others)} or {last}"
        )


LOAD: Final = AccessKind("a read", (PLAIN, RELAXED, ACQUIRE, SEQ_CST), ACQUIRE)
STORE: Final = AccessKind("a write", (PLAIN, RELAXED, RELEASE, SEQ_CST), RELEASE)
UPDATE: Final = AccessKind(
    "a read-modify-write", (RELAXED, ACQUIRE, RELEASE, ACQ_REL, SEQ_CST), ACQ_REL
)
FAILURE: Final = AccessKind("a compare-and-swap that fails", (RELAXED, ACQUIRE, SEQ_CST), ACQUIRE)
BARRIER: Final = AccessKind("a fence", (ACQUIRE, RELEASE, ACQ_REL, SEQ_CST), ACQ_REL)


def default_order(given: object) -> Order | None:
    """An array's, by name. It is checked against each access that uses it."""
    if given is None:
        return None
    if isinstance(given, str) and given in ORDERS:
        return ORDERS[given]
    raise InputError(f"order must be one of {', '.join(ORDERS)}, not {given!r}")
