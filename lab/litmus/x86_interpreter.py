"""Runs a thread of an x86 test as a script."""

import operator
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from stealtree.litmus.program import Instruction, Place, Register, Word
from stealtree.litmus.values import Numbers
from stealtree.memory.array import Array
from stealtree.memory.operations import fence

# What each leaves in its target, given the old value and the source.
_RESULTS: dict[str, Callable[[int, int], int]] = {
    "xchg": lambda _, source: source,
    "add": operator.add,
    "xadd": operator.add,
    "sub": operator.sub,
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
    "inc": lambda old, _: old + 1,
    "dec": lambda old, _: old - 1,
    "neg": lambda old, _: -old,
    "not": lambda old, _: ~old,
}
_ADDING = ("add", "xadd", "sub", "inc", "dec")


async def run_x86(
    code: Sequence[Instruction],
    arrays: Mapping[str, Array],
    initial: Mapping[Register, int],
    numbers: Numbers,
) -> dict[Register, int]:
    thread = _Thread(arrays, initial, numbers)
    for instruction in code:
        await thread.execute(instruction)
    return dict(thread.registers)


class _Thread:
    def __init__(
        self, arrays: Mapping[str, Array], initial: Mapping[Register, int], numbers: Numbers
    ) -> None:
        self.registers = defaultdict(int, initial)
        self._arrays = arrays
        self._numbers = numbers

    async def execute(self, instruction: Instruction) -> None:
        name, target = instruction.name, instruction.target
        if target is None:  # Under TSO, lfence and sfence order nothing that is not in order.
            if name == "mfence":
                await fence()
            return
        source = await self._read(instruction.source)
        if name == "mov":
            await self._write(target, source)
        elif instruction.accumulator is not None:
            expected = self.registers[instruction.accumulator]
            old = await self._compare_and_exchange(instruction, target, expected, source)
            if old != expected:
                self.registers[instruction.accumulator] = old
        else:
            await self._modify(instruction, target, source)

    async def _modify(self, instruction: Instruction, target: Place, source: int) -> None:
        name = instruction.name
        is_atomic = instruction.locked or name == "xchg"
        array = self._arrays[target.array] if is_atomic and isinstance(target, Word) else None
        old = await (self._read(target) if array is None else _atomically(array, name, source))
        new = self._numbers.checked(_RESULTS[name](old, source), instruction.line)
        if name in ("xchg", "xadd") and isinstance(instruction.source, Register):
            self.registers[instruction.source] = old
        if array is None:
            await self._write(target, new)

    async def _compare_and_exchange(
        self, instruction: Instruction, target: Place, expected: int, new: int
    ) -> int:
        if instruction.locked and isinstance(target, Word):
            return int(await self._arrays[target.array].compare_and_swap(0, expected, new))
        old = await self._read(target)
        await self._write(target, new if old == expected else old)  # x86 writes in either case.
        return old

    async def _read(self, operand: Place | int) -> int:
        if isinstance(operand, Word):
            return int(await self._arrays[operand.array].read(0))
        return operand if isinstance(operand, int) else self.registers[operand]

    async def _write(self, place: Place, value: int) -> None:
        if isinstance(place, Word):
            await self._arrays[place.array].write(0, value)
        else:
            self.registers[place] = value


async def _atomically(array: Array, name: str, source: int) -> int:
    """Returns the old value."""
    result = _RESULTS[name]
    if name == "xchg":
        return int(await array.swap(0, source))
    if name in _ADDING:
        return int(await array.fetch_add(0, result(0, source)))
    old = 0  # A try that fails changes nothing, so only the last one counts.
    while (seen := await array.compare_and_swap(0, old, result(old, source))) != old:
        old = seen
    return old
