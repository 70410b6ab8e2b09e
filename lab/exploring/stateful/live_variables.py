"""Which of a suspended function's local variables may still be read: liveness, on its bytecode."""

import dis
import functools
from collections import defaultdict
from collections.abc import Mapping
from types import CodeType

_ENDS = {"RETURN_VALUE", "RETURN_CONST", "RAISE_VARARGS", "RERAISE"}
_ALWAYS_JUMPS = {"JUMP_FORWARD", "JUMP_BACKWARD", "JUMP_BACKWARD_NO_INTERRUPT"}
# By these, code can read a variable without naming it.
_INTROSPECTION = {"locals", "vars", "eval", "exec", "super", "f_locals"}


def dead_variables(code: CodeType, offset: int) -> frozenset[str]:
    """Those that will be assigned before they are read, from the instruction at `offset` on."""
    return _dead_by_offset(code).get(offset, frozenset())


@functools.lru_cache(maxsize=1024)
def _dead_by_offset(code: CodeType) -> Mapping[int, frozenset[str]]:
    """An instruction that is not known here counts as a read, so a new Python only merges less."""
    bytecode = dis.Bytecode(code)
    handlers = getattr(bytecode, "exception_entries", None)
    if handlers is None or _INTROSPECTION.intersection(code.co_names):
        return {}
    instructions = [*bytecode]
    following = [*(each.offset for each in instructions[1:]), -1]
    live: dict[int, set[str]] = defaultdict(set)
    changed = True
    while changed:
        changed = False
        for instruction, after in zip(instructions[::-1], following[::-1], strict=True):
            offset = instruction.offset
            reads, assigns = _variables_of(instruction)
            needed = set[str]().union(*(live[to] for to in _successors(instruction, after)))
            caught = (live[each.target] for each in handlers if each.start <= offset < each.end)
            needed = (needed - assigns).union(reads, *caught)
            changed |= needed != live[offset]
            live[offset] = needed
    plain = frozenset(code.co_varnames).difference(code.co_cellvars)
    return {each.offset: plain - live[each.offset] for each in instructions}


def _successors(instruction: dis.Instruction, after: int) -> list[int]:
    jumps = instruction.opcode in dis.hasjrel or instruction.opcode in dis.hasjabs
    targets = [instruction.argval] if jumps else []
    if instruction.opname not in _ENDS | _ALWAYS_JUMPS:
        targets.append(after)
    return targets


def _variables_of(instruction: dis.Instruction) -> tuple[set[str], set[str]]:
    """Those that it reads, and those that it assigns."""
    if instruction.opcode not in dis.haslocal:
        return set(), set()
    names = instruction.argval if isinstance(instruction.argval, tuple) else (instruction.argval,)
    if instruction.opname in ("STORE_FAST", "STORE_FAST_STORE_FAST"):
        return set(), {*names}
    if instruction.opname == "STORE_FAST_LOAD_FAST":
        return {names[1]} - {names[0]}, {names[0]}
    return {*names}, set()
