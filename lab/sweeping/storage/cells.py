"""How a value is spelled in a cell, and what a spreadsheet may make of that."""

import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from itertools import product
from typing import Any

from stealtree.sweeping.rows import one_line

TEXT = ("program", "scheduler", "arbitration", "digest", "notes", "error")
SWITCHES = ("partitioned", "padded", "verified", "finished")

# Where a cell may start. A spreadsheet that expects semicolons starts one after each of those too.
_FORMULA = re.compile(r"(^|;)(?=['\" ]*[-+=@])")
_DEFUSED = re.compile(r"(^|;)'(?=['\" ]*[-+=@])")
_NUMBER = re.compile(r"[-+]?\d{0,400}\.?\d{1,99}(e[-+]?0{0,14}\d{1,3})?", re.IGNORECASE)
_GROUPED = re.compile(r"\d{1,3}([,.'’\s]\d{2,3}){0,30}[,.'’\s]\d{3}")
_DIGITS_KEPT = 15

# Text that a spreadsheet or pandas may turn into a date, a gap or other letters.
_UNSTABLE = re.compile(r".*(\d|[^ -~]).*|n/?a|nan|none|null|[-+]?inf|", re.IGNORECASE)
_WORDS = {
    **dict.fromkeys(("true", "1", "wahr", "vrai", "verdadero", "vero", "waar"), True),
    **dict.fromkeys(("false", "0", "falsch", "faux", "falso", "onwaar"), False),
}


def spelled(value: object) -> str:
    if isinstance(value, str):
        return _FORMULA.sub(r"\1'", one_line(value))
    return "" if value is None else str(value)


def as_text(cell: str) -> str:
    return _DEFUSED.sub(r"\1", cell) if "'" in cell else cell


def value_in(column: str, cell: str) -> Any:
    """A whole number, text or None. The row's checksum catches a wrong guess."""
    if not cell:
        return None
    if column in TEXT or not cell[0].isdecimal():
        return as_text(cell)
    if cell.isdecimal() and len(cell) < 99:
        return int(cell)
    if _GROUPED.fullmatch(cell):
        return int(re.sub(r"\D", "", cell))
    # pandas writes 3.0 beside a gap, and a spreadsheet 1E+12.
    numbers = [*numbers_in(cell)]
    return int(numbers[0]) if numbers and numbers[0] == int(numbers[0]) else as_text(cell)


def numbers_in(cell: str) -> Iterator[Decimal]:
    """What the cell may mean, whichever of the point and the comma is the decimal mark."""
    bare = re.sub(r"['’\s]", "", cell)
    marks = sorted(",.", key=bare.rfind, reverse=True)
    readings = (bare.replace(group, "").replace(mark, ".") for mark, group in (marks, marks[::-1]))
    return (Decimal(text) for text in dict.fromkeys(readings) if _NUMBER.fullmatch(text))


def before_rounding(shown: Decimal) -> tuple[Fraction, Fraction]:
    """The least and the most that a spreadsheet could have saved as `shown`."""
    last_place = Fraction(10) ** int(shown.as_tuple().exponent)
    slack = max(last_place / 2, Fraction(10) ** (shown.adjusted() + 1 - _DIGITS_KEPT))
    return Fraction(shown) - slack, Fraction(shown) + slack


def could_become(value: object, cell: str, words: Mapping[str, bool]) -> bool:
    """Whether `cell` is `value` as a spreadsheet might save it, and no edit."""
    text = spelled(value).lower()
    if text == cell.lower():
        return True
    if isinstance(value, bool) or (text in _WORDS and text.isalpha()):
        return words.get(cell.lower()) == _WORDS[text]
    if _NUMBER.fullmatch(text) and abs(Decimal(text).adjusted()) < 308:
        number = Fraction(Decimal(text))
        return any(low <= number <= high for low, high in map(before_rounding, numbers_in(cell)))
    return value is not None and bool(_UNSTABLE.fullmatch(text))


def is_safe(column: str, value: object) -> bool:
    """Whether any spreadsheet gives this back in a form that `value_in` can read."""
    if isinstance(value, str):
        like_a_number = re.fullmatch(r"[\d\W]*(e[-+]?\d+)?", value, re.IGNORECASE)
        is_plain = value.isascii() and not like_a_number and value.lower() not in _WORDS
        return is_plain and value_in(column, spelled(value)) == value
    if column in SWITCHES:
        return True
    # With twelve digits or more, a number is shown, and saved, as 1.23457E+11.
    return value is None or (type(value) is int and 0 <= value < 10**11 and column not in TEXT)


class Language:
    """One file's words for true and false. Those of a rarer language are found by trying."""

    def __init__(self) -> None:
        self.words = dict(_WORDS)

    def guesses(self, cells: Mapping[str, str]) -> Iterator[dict[str, bool]]:
        """Each way to read a row's switches. Set `words` to the one that its checksum confirms."""
        unknown = sorted({cells[name].lower() for name in SWITCHES} - {"", *self.words})
        for meanings in product((True, False), repeat=len(unknown)):
            yield self.words | dict(zip(unknown, meanings, strict=True))


def values_in(cells: Mapping[str, str], words: Mapping[str, bool]) -> dict[str, Any]:
    return {
        column: words.get(cell.lower()) if column in SWITCHES else value_in(column, cell)
        for column, cell in cells.items()
    }
