"""Random draws that depend only on who asks and when, never on who asked before."""

_MASK = 2**64 - 1
_GOLDEN = 0x9E3779B97F4A7C15

# The first key after the seed names the use, so that no two uses share a stream.
JITTER, VICTIM, ARBITRATION, EXPLORATION, CHOICE = range(5)


def draw(choices: int, *keys: int) -> int:
    """A number in `range(choices)`, fixed by `keys` on every platform and Python version.

    A keyed hash (SplitMix64's finaliser) gives each link and actor a stream of its own with no
    state to keep, which matters because block actors come and go.
    """
    state = 0
    for key in keys:
        state = (state + key + _GOLDEN) & _MASK
        state = ((state ^ (state >> 30)) * 0xBF58476D1CE4E5B9) & _MASK
        state = ((state ^ (state >> 27)) * 0x94D049BB133111EB) & _MASK
        state ^= state >> 31
    return state * choices >> 64
