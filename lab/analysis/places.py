"""A block's place, as it is printed."""

import re

_ON_A_STACK = re.compile(r"stack \d+\.\d+\[\d+:\d+\]")


def block_in_words(place: str) -> str:
    """A local array gives its name to its blocks, so one that goes by its stack has only frames."""
    return f"fork frames, {place}" if _ON_A_STACK.fullmatch(place) else place
