"""What a profile takes as its size: the input's, or one of the program's own parameters."""

from collections.abc import Mapping, Sequence

from stealtree.memory.dialect import COLUMN, as_typed, typed_with
from stealtree.memory.errors import InputError, whole_number
from stealtree.profiling.growth import FEWEST_POINTS
from stealtree.profiling.inputs import Inputs, each_at_its_size, leading_parts, size_of
from stealtree.profiling.table import ROWS
from stealtree.programs.parameters import parameter_lists
from stealtree.programs.program import Program

# Powers of four, so that a user's program may take its input for a square matrix.
_OWN_SIZES = (64, 256, 1024)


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
    if len(given) > takes_size:
        fix = f"give {as_typed('n')} one value" if takes_size else f"leave {as_typed('n')} out"
        raise InputError(f"the parameter {varied} is the size here; {fix}")
    if sets:
        return size_of(program, sets[0]), sets[0]
    return (given or _default_sizes(program))[0], ()


def _default_sizes(program: Program) -> Sequence[int]:
    return row.sizes if (row := ROWS.get(program.name)) else _OWN_SIZES
