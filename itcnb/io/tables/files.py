"""Text files and Excel workbooks, in and out.

Text is read as rows of cells, in any encoding and at any separator; `workbooks` reads the others.
Both are written so that a user's text stays text, and is never run as a formula.
"""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd
import pyproj

from itcnb.core.errors import InputError, LimitError
from itcnb.io.paths import one_line
from itcnb.io.tables.cells import count_numbers

#: This much of a file's start is enough to tell how it is written.
SAMPLE_BYTES = 2**16
#: And so are this many of its rows.
SAMPLE_ROWS = 200
#: A row of data has at least this many numbers, its x and its y.
LEAST_NUMBERS = 2
#: As a separator, this stands for any run of spaces and tabs.
WHITESPACE = " "
#: The cells of a text file that is read cell by cell, each of which takes about 200 bytes.
MAX_TEXT_CELLS = 5_000_000
CURE_FOR_LARGE_TEXT = (
    "save it as UTF-8 with the same number of cells in every row, or convert a cloud to LAZ."
)

# Where two separators fit equally well, the earlier one is taken.
_SEPARATORS = ("\t", ";", "|", ",", WHITESPACE)
# Unlike commas and spaces, these seldom belong inside a cell.
_FOREIGN_TO_CELLS = frozenset(";\t|")
# Excel understands a first line such as "sep=;".
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?')

# The mark of UTF-32 starts with that of UTF-16, so it has to be tried first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Old programs end a file with Ctrl-Z, or pad it with zeros.
_END_PADDING = "\x1a\0"
# Text has next to none of these; tabs and line ends are not among them.
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19]")

#: The first bytes of an xlsx file, which is a zip archive, and of the older xls.
XLSX_SIGNATURE = b"PK\x03\x04"
XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# For a length in metres, this is a tenth of a millimetre.
_DECIMALS = 4
# The same for longitude and latitude.
_DECIMALS_OF_DEGREES = 9

# The width of a column, in characters.
_NARROWEST = 10
_WIDEST = 120
_MARGIN = 3

Rows = list[list[str]]


def _encoding(data: bytes) -> str:
    """The encoding that a file's first bytes announce or suggest."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # In UTF-16 a digit or a Latin letter is two bytes, one of which is zero.
    sample = data[:SAMPLE_BYTES]
    if sample.count(0) > len(sample) / 3:
        zeros_first = sample[0::2].count(0)
        zeros_second = sample[1::2].count(0)
        return "utf-16-le" if zeros_second > zeros_first else "utf-16-be"
    return "utf-8"


def _looks_binary(text: str) -> bool:
    """Whether more than one character in a hundred is a control character."""
    sample = text[:SAMPLE_BYTES]
    return len(_CONTROL_CHARACTER.findall(sample)) > len(sample) / 100


def decode(data: bytes, name: str) -> str:
    """Text from bytes: by its byte-order mark, else as UTF-8, else as Windows-1252."""
    # An incremental decoder accepts a sample that was cut off in the middle of a character.
    decoder_class = codecs.getincrementaldecoder(_encoding(data))
    try:
        text = decoder_class().decode(data)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip(_END_PADDING)
    # Files that were joined together have byte-order marks in the middle too.
    text = text.replace("\ufeff", "")
    if _looks_binary(text):
        raise InputError(
            f"{name} is not LAS, LAZ, GeoTIFF, xlsx or text",
            "export it as one of those.",
            code="unknown_format",
        )
    return text


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """Rows of cells."""
    if separator == WHITESPACE:
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _fit(lines: list[str], separator: str) -> tuple[float, int]:
    """A score and a tie-break. A row of data earns a point if it is clean, and one if regular."""
    rows = [row for row in _split(lines, separator) if count_numbers(row) >= LEAST_NUMBERS]
    if not rows:
        return 0, 0
    clean_rows = sum(1 for row in rows if _FOREIGN_TO_CELLS.isdisjoint("".join(row)))
    widths = Counter(len(row) for row in rows)
    usual_width, regular_rows = widths.most_common(1)[0]
    # This share is at most 1, so it decides only between separators that are otherwise level.
    filled_cells = [cell for row in rows for cell in row if cell]
    numeric_share = count_numbers(filled_cells) / len(filled_cells)
    # Spaces also occur within cells, so they lose a tie.
    tie_break = -usual_width if separator == WHITESPACE else 0
    return clean_rows + regular_rows + numeric_share, tie_break


def find_separator(text: str) -> str:
    r"""The separator that gives the most rows of equal length with numbers in them.

    `csv.Sniffer` does not look at the numbers, and so cannot tell a comma between cells from a
    decimal comma.

    Examples
    --------
    >>> find_separator("10,5;20,5\n11,5;21,5\n")
    ';'
    """
    lines = text[:SAMPLE_BYTES].splitlines()[:SAMPLE_ROWS]
    declared = _DECLARED_SEPARATOR.fullmatch(lines[0]) if lines else None
    if declared:
        return declared[1]
    return max(_SEPARATORS, key=lambda separator: _fit(lines, separator))


def too_many_cells(name: str) -> LimitError:
    """The error for a table that is too large to be read cell by cell."""
    cause = f"{name} is over the limit of {MAX_TEXT_CELLS:,} cells for an irregular table"
    return LimitError(cause, CURE_FOR_LARGE_TEXT)


def _check_cell_count(text: str, separator: str, name: str) -> None:
    """Count the cells by where they end, before any is made."""
    between_cells = r"[ \t]+" if separator == WHITESPACE else re.escape(separator)
    ends = re.finditer(rf"\r\n?|\n|{between_cells}", text)
    if any(islice(ends, MAX_TEXT_CELLS, None)):
        raise too_many_cells(name)


def text_rows(text: str, name: str) -> list[list[str]]:
    """Every line's cells."""
    try:
        separator = find_separator(text)
        _check_cell_count(text, separator, name)
        # With newline=None, the line ends of Windows, Unix and old Macs are all understood.
        return list(_split(io.StringIO(text, newline=None), separator))
    except csv.Error as error:
        raise InputError(
            f"{name} is not a table ({one_line(error)})", "save it as CSV.", code="unknown_format"
        ) from None


def _marked_as_text(value: object) -> object:
    """The value itself; or, for text that could be a formula, that text after an apostrophe."""
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value


def csv_text(table: pd.DataFrame, header: bool = True, crs: pyproj.CRS | None = None) -> str:
    """A table as CSV in which no text can be taken for a formula. `crs` is that of x and y.

    Examples
    --------
    >>> print(csv_text(pd.DataFrame({"species": ["=1+1"], "lean": [-2.5]})), end="")
    species,lean
    '=1+1,-2.5
    """
    safe = pd.DataFrame(table).round(dict.fromkeys(table.select_dtypes("float"), _DECIMALS))
    if crs is not None and crs.is_geographic:
        safe[["x", "y"]] = table[["x", "y"]].round(_DECIMALS_OF_DEGREES)
    text_columns = safe.select_dtypes(exclude=["number", "bool"]).columns
    for column in text_columns:
        safe[column] = safe[column].map(_marked_as_text)
    safe = safe.rename(columns=_marked_as_text)
    return safe.to_csv(index=False, header=header, lineterminator="\n")


def _cell(sheet: Any, value: Any) -> Any:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if value is None or isinstance(value, bool | int | float):
        return value
    # The format has no way to hold control characters.
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", str(value)))
    # openpyxl would store a text that starts with an equals sign as a formula.
    cell.data_type = "s"
    return cell


def _width(heading: object, values: pd.Series) -> int:
    longest = len(str(heading))
    if not pd.api.types.is_numeric_dtype(values):
        longest = max([longest, *(len(str(value)) for value in values.dropna())])
    return min(max(longest + _MARGIN, _NARROWEST), _WIDEST)


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write each table to a sheet of its name, under a heading row that stays in view."""
    # It is slow to import, and a run that saves only a CSV need not wait for it.
    import openpyxl
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    workbook = openpyxl.Workbook(write_only=True)
    for title, table in tables.items():
        sheet = workbook.create_sheet(title)
        sheet.freeze_panes = "A2"
        for number, (heading, values) in enumerate(table.items(), start=1):
            sheet.column_dimensions[get_column_letter(number)].width = _width(heading, values)

        headings = [_cell(sheet, str(heading)) for heading in table.columns]
        for heading in headings:
            heading.font = Font(bold=True)
        sheet.append(headings)
        for row in table.astype(object).where(table.notna(), None).itertuples(index=False):
            sheet.append([_cell(sheet, value) for value in row])
    workbook.save(path)
