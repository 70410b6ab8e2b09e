"""The sizes that a profile runs at: of generated inputs, a user's own, or a parameter."""

import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from stealtree.actors.spelling import COLUMN, as_typed, typed_with
from stealtree.memory.errors import InputError, whole_number
from stealtree.profiling.growth import FEWEST_POINTS
from stealtree.profiling.table_one import ROWS
from stealtree.programs.inputs import array_inputs
from stealtree.programs.parameters import parameter_lists
from stealtree.programs.program import Data, Program

Inputs: TypeAlias = tuple[Data, ...]

# Powers of four, so that a user's program may take its input for a square matrix.
_OWN_SIZES = (64, 256, 1024)

_NO_OUT = "none for `out`, which is made for you"
AS_INPUTS = f"list one array for each input, as in inputs=[a], and {_NO_OUT}"


def refuse_misplaced(study: str, arguments: Sequence[object]) -> None:
    """`st.run` takes arrays by place, so the others are often given them that way."""
    if arguments:
        raise InputError(f"a {study} takes no array by place; {AS_INPUTS}")


def miscounted(program: Program, given: Sequence[object]) -> InputError:
    fix = AS_INPUTS if program.inputs else "leave inputs out"
    return InputError(
        f"{program.name} takes {len(program.inputs)} input(s), not {len(given)}; {fix}"
    )


def in_sets(program: Program, count: int) -> list[slice]:
    """Where each set of the program's inputs lies among so many."""
    each = len(program.inputs)
    if count and (not each or count % each):
        fix = "give that many, once or for each size" if each else "leave them out"
        raise InputError(f"{program.name} takes {each} input(s), not {count}; {fix}")
    return [slice(first, first + each) for first in range(0, count, each or 1)]


def input_sets(program: Program, given: Sequence[ArrayLike]) -> list[Inputs]:
    arrays = [*given]
    if any(map(np.isscalar, arrays)):
        raise miscounted(program, arrays)
    sets = [array_inputs(program, arrays[where]) for where in in_sets(program, len(arrays))]
    if not all(array.size for inputs in sets for array in inputs):
        raise InputError("an input is empty, and so has no size; give one that has numbers")
    return sets


def size_of(program: Program, inputs: Inputs) -> int:
    """The -n that would generate an input as large as the largest of these."""
    if "edges" in program.inputs:
        (edges,) = inputs
        program.prepare(edges)  # Only whole numbers have a largest vertex.
        return max(len(edges), int(edges.real.max()) + 1)
    words = max(array.size for array in inputs)
    return math.isqrt(words) if program.flat or "matrix" in program.inputs else words


def each_at_its_size(
    program: Program, sets: list[Inputs], sizes: Sequence[int]
) -> dict[int, Inputs]:
    if sizes:
        raise InputError(
            f"with an input for each size, those are the sizes; leave {as_typed('n')} out"
        )
    sized = {size_of(program, inputs): inputs for inputs in sets}
    if len(sized) < len(sets):
        own = f", and {_NO_OUT}" if "any" in program.inputs else ""
        raise InputError(f"two of the inputs have one size; give each size once{own}")
    return dict(sorted(sized.items()))


def leading_parts(program: Program, inputs: Inputs, sizes: Sequence[int]) -> dict[int, Inputs]:
    """The first n words, or the top-left n by n, for each size; by default, up to the whole."""
    is_matrix, whole = "matrix" in program.inputs, size_of(program, inputs)
    if program.linked or not (is_matrix or all(array.ndim == 1 for array in inputs)):
        why = (
            "a part of a list or a graph would point outside itself"
            if program.linked or "edges" in program.inputs
            else f"it cannot tell how to cut a table down for {program.name}"
        )
        raise InputError(
            f"a profile needs smaller inputs too, and {why}; "
            "give an input once for each of three or more sizes"
        )
    if sizes and max(sizes) > whole:
        raise InputError(f"the input has size {whole:,}; give sizes up to that")
    if is_matrix:  # A side that is padded cannot be profiled.
        whole = 1 << whole.bit_length() - 1
    # A user's program may take its input for a square matrix, which a quarter of it is too.
    step = 4 if "any" in program.inputs and whole >= 32 else 2

    def part(array: Data, n: int) -> Data:
        return array[:n, :n] if is_matrix else array[: n * n if program.flat else n]

    sizes = sorted(set(sizes or (whole // step**2, whole // step, whole)))
    return {n: tuple(part(array, n) for array in inputs) for n in sizes}


def by_size(program: Program, given: Mapping[str, object]) -> tuple[str, dict[int, Program]]:
    """The parameter that has a list, and the program at each of its values.

    If none has, the name is empty and there is one program.
    """
    lists = parameter_lists(given)
    varied = [name for name, values in lists.items() if len(values) != 1]
    fixed = {name: values[0] for name, values in lists.items() if name not in varied}
    if not varied:
        return "", {0: program.set(fixed)}
    if len(varied) > 1:
        raise InputError(f"a profile has one size, not {' and '.join(varied)}; list only one")
    (name,) = varied
    each = [program.set({**fixed, name: value}) for value in lists[name]]
    sized = {whole_number(f"as the size, {name}", p.values[name], 1): p for p in each}
    if len(sized) < FEWEST_POINTS:
        sizes = typed_with(COLUMN + name, 8, 12, 16)
        raise InputError(f"a profile needs three or more sizes, as in {sizes}")
    return name, dict(sorted(sized.items()))


def sized_inputs(program: Program, given: Sequence[int], sets: list[Inputs]) -> dict[int, Inputs]:
    """By size. Those that are to be generated are empty."""
    if not program.inputs:
        whole = [p.name for p in program.parameters if int in p.kinds]
        fix = (
            f"list one, as in {typed_with(COLUMN + whole[0], 8, 12, 16)}"
            if whole
            else "give an `async def` of an array"
        )
        raise InputError(f"{program.name} has no size to vary; {fix}")
    if len(sets) > 1:
        sized = each_at_its_size(program, sets, given)
    elif sets:
        sized = leading_parts(program, sets[0], given)
    else:
        sized = dict.fromkeys(sorted(given or _default_sizes(program)), ())
    if len(sized) < FEWEST_POINTS or min(sized) < 2 or max(sized) < 4 * min(sized):
        these = f"; these inputs give {', '.join(map(str, sized))}"
        raise InputError(
            "a profile needs three or more sizes from 2 up, over a factor of 4"
            + (these if sets and not given else f", as in {typed_with('n', 16, 32, 64)}")
        )
    return sized


def held_input(
    program: Program, given: Sequence[int], sets: list[Inputs], varied: str
) -> tuple[int, Inputs]:
    """Its size and its arrays, while a parameter varies."""
    if len(sets) > 1:
        raise InputError(f"the parameter {varied} is the size here; give one input of each kind")
    takes_size = bool(program.inputs) and not sets
    if len(given) > (1 if takes_size else 0):
        fix = f"give {as_typed('n')} one value" if takes_size else f"leave {as_typed('n')} out"
        raise InputError(f"the parameter {varied} is the size here; {fix}")
    if sets:
        return size_of(program, sets[0]), sets[0]
    return (given or _default_sizes(program))[0], ()


def _default_sizes(program: Program) -> Sequence[int]:
    return row.sizes if (row := ROWS.get(program.name)) else _OWN_SIZES
