"""Lines of CSV or plain text as rows of cells: the delimiter, and which lines are comments."""

import csv
import re

import attrs

from stealtree.files.tables.source import InputFile, NumberedLine, some_lines
from stealtree.files.text import is_data, parse_number
from stealtree.text import counted

_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) +([+-]) +(?=[\d.,]*(?:e[+-]?\d+)?[ij]\b)", re.IGNORECASE)
_SPACE_BETWEEN_CELLS = re.compile(r"[\w.)\"] +[-+.(\"]*\d")
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}(?: \d{3})+(?:[.,]\d+)?")
_COLOUR = re.compile(r"#[0-9a-f]{6}(?:[0-9a-f]{2})?", re.IGNORECASE)
_SAMPLE = 200  # lines, from the end, since a title may contain anything


@attrs.frozen(order=True)
class CsvRow:
    line: int
    cells: list[str]


def split_rows(file: InputFile, lines: list[NumberedLine]) -> tuple[list[CsvRow], str]:
    """The rows, headings included, and the delimiter. A space stands for any white space."""
    marks = {None: ("%",), True: ("%", "#"), False: ()}[file.reading.comments]
    marked = [line for line in lines if line[1].lstrip().startswith(marks)]
    if marked:
        lines = [line for line in lines if not line[1].lstrip().startswith(marks)]
    lines = [(number, _SPACED_COMPLEX.sub(r"\1", _unbracketed(text))) for number, text in lines]
    sample = lines[-_SAMPLE:]
    if not any(re.search(r"\d", text) for _, text in sample):
        sample = sorted(file.rows_or_comments + marked)[-_SAMPLE:] or sample
    delimiter = _delimiter(file, [text for _, text in sample])
    if delimiter == "\t" and _spaces_part_cells_too(file, lines):
        delimiter = " "
    rows = [_row(file, line, delimiter) for line in lines]
    return _trimmed(file, _with_marked_rows(file, rows, marked, delimiter)), delimiter


def cells_of(text: str, delimiter: str) -> list[str]:
    """May raise `csv.Error`."""
    if delimiter == " ":
        text = text.strip()
    if '"' not in text:
        cells = text.split(None if delimiter == " " else delimiter) or [""]
    else:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _row(file: InputFile, line: NumberedLine, delimiter: str) -> CsvRow:
    number, text = line
    try:
        return CsvRow(number, cells_of(text, delimiter))
    except csv.Error as error:
        raise file.bad_line(number, f"it is not CSV ({error}); check its quotes") from None


def _unbracketed(text: str) -> str:
    return text[1:-1] if text.startswith("[") and text.endswith("]") else text


def _delimiter(file: InputFile, lines: list[str]) -> str:
    unquoted = (re.sub(r'"[^"]*"', '"0"', line) for line in lines)
    texts = [text.strip() for text in unquoted if re.search(r"\d", text)]
    sample = "\n".join([text for text in texts if is_data(text.lstrip('"'))] or texts[-1:])
    for delimiter in ";\t|":
        if delimiter in sample:
            return delimiter
    if "," not in sample or file.reading.decimal_comma:
        return " "
    return " " if _SPACE_BETWEEN_CELLS.search(sample) and file.reading.column is None else ","


def _spaces_part_cells_too(file: InputFile, lines: list[NumberedLine]) -> bool:
    """Whether what has spaces between the tabs is always numbers, and not just ones like 1 000."""
    texts = [text.strip() for _, text in lines if " " in text and is_data(text.lstrip())]
    spaced = [cell.strip() for text in texts for cell in text.split("\t") if " " in cell.strip()]
    if not spaced or any(parse_number(word) is None for cell in spaced for word in cell.split()):
        return False
    if len({text.strip().count("\t") for _, text in lines if is_data(text.lstrip())}) > 1:
        return any("\t" not in text for text in texts) or file.reading.column is None
    return file.reading.column is None and not all(map(_SPACED_THOUSANDS.fullmatch, spaced))


def _with_marked_rows(
    file: InputFile, rows: list[CsvRow], marked: list[NumberedLine], delimiter: str
) -> list[CsvRow]:
    """Put back the lines that begin as comments do but are rows, and note the others."""
    percents: list[CsvRow] = []
    hashes: list[CsvRow] = []
    if file.reading.comments is None and (marked or file.rows_or_comments):
        percents = [_row(file, line, delimiter) for line in marked]
        hashes = [_row(file, line, delimiter) for line in file.rows_or_comments]
        data = [row for row in rows if any(map(is_data, row.cells))]
        width = len((data or sorted(hashes + percents))[-1].cells)
        percents = [row for row in percents if _is_percent_row(file, row, width, delimiter)]
        hashes = _hash_rows(file, hashes, rows + percents, width)
    file.note_comments(_lines(marked, percents, among=False), _lines(file.rows_or_comments, hashes))
    return sorted(rows + percents + hashes) if percents or hashes else rows


def _lines(
    lines: list[NumberedLine], rows: list[CsvRow], *, among: bool = True
) -> list[NumberedLine]:
    numbers = {row.line for row in rows}
    return [line for line in lines if (line[0] in numbers) == among]


def _hash_rows(
    file: InputFile, hashes: list[CsvRow], rows: list[CsvRow], width: int
) -> list[CsvRow]:
    """Those that are data. Any that has a row's shape gets a note, whichever it is taken for."""
    full = [row for row in rows if len(row.cells) == width]
    heading = next((row.line for row in full[:1] if not any(map(is_data, row.cells))), 0)
    hashes = [row for row in hashes if len(row.cells) == width > 1]
    below = [row for row in hashes if row.line > heading]
    labels = [row.cells[0] for row in full if _has_numbers(row) and row.cells[0]]
    if labels and all(parse_number(label) is not None for label in labels):
        kept = []
    elif all(label.startswith("#") for label in labels) and any(map(_has_numbers, below + full)):
        # Even one with a faulty number, which must be refused and not dropped; but not `#tag,v`.
        is_heading = not heading and below and not any(map(is_data, below[0].cells[1:]))
        kept = below[1:] if is_heading else below
    else:
        kept = [row for row in below if _COLOUR.fullmatch(row.cells[0])]
    hashes = [*filter(_has_numbers, hashes)]
    if lines := _lines(file.rows_or_comments, kept):
        which = some_lines(len(lines), "line", lines)
        file.note(f"took {which} as data; if # begins a comment, pass --comments")
    if lines := _lines(_lines(file.rows_or_comments, hashes), kept, among=False):
        which = some_lines(len(lines), "comment", lines)
        file.note(f"{which} could be data; if so, pass --no-comments")
    return kept


def _is_percent_row(file: InputFile, row: CsvRow, width: int, delimiter: str) -> bool:
    """Like `% idle,5` or the heading `%cpu,%mem`. Between spaces, any words could be cells."""
    if len(row.cells) != width or width == 1:
        return False
    return delimiter != " " or (file.reading.column is not None and row.cells[0] != "%")


def _has_numbers(row: CsvRow) -> bool:
    return any(parse_number(cell.replace(",", ".")) is not None for cell in row.cells[1:])


def _trimmed(file: InputFile, rows: list[CsvRow]) -> list[CsvRow]:
    """A spreadsheet writes a blank row as a row of delimiters, and may add blank columns."""
    blank = [row.line for row in rows if not any(row.cells) and len(row.cells) > 1]
    if blank:  # That is also how pandas writes a row whose values are all missing.
        first = "the first at " if len(blank) > 1 else ""
        file.note(
            f"passed over {counted(len(blank), 'row')} of empty cells ({first}line {blank[0]})"
        )
    rows = [row for row in rows if any(row.cells) or len(row.cells) == 1]
    width = max((n for row in rows for n, cell in enumerate(row.cells, 1) if cell), default=1)
    lead = min((n for row in rows for n, cell in enumerate(row.cells) if cell), default=0)
    if len(rows) == 1 and (lead or len(rows[0].cells) > width + 1):
        return rows  # In a lone row, those are missing values.
    return [CsvRow(row.line, row.cells[lead:width]) for row in rows]
