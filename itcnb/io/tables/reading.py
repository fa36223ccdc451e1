"""Read a table: find its header and its data among the rows of a sheet.

A field sheet may have a title, empty rows, comments, a row of units, or no header at all. We find
the data first, as the rows with numbers in them, and then look above them for the names.

`files` splits a file into rows of cells, and `cells` reads the numbers in them. pandas alone would
have to be told the encoding, the separator, the decimal mark and the line of the header.
"""

from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from itcnb.core.errors import MAX_POINTS, InputError, LimitError
from itcnb.core.units import UNITS
from itcnb.io.paths import signature
from itcnb.io.tables.cells import (
    ROWS_FOR_DECIMAL_MARK,
    Table,
    count_numbers,
    decimal_marks,
    is_missing,
)
from itcnb.io.tables.files import (
    CURE_FOR_LARGE_TEXT,
    LEAST_NUMBERS,
    MAX_TEXT_CELLS,
    SAMPLE_BYTES,
    SAMPLE_ROWS,
    WHITESPACE,
    XLS_SIGNATURE,
    XLSX_SIGNATURE,
    decode,
    find_separator,
    text_rows,
    too_many_cells,
)
from itcnb.io.tables.workbooks import workbook_rows

Row = list[str]

# A row with this many names may be a header, however wide the table is. A title has fewer.
_ENOUGH_NAMES = 3
# Some programs write the header as a comment, such as "//X Y Z" or "# x y z".
_COMMENT_MARKS = ("#", "//")

# Over this many bytes, reading a file cell by cell would be slow.
_LARGE_FILE = 2**21
# A generous length for the line of one point.
_BYTES_PER_POINT = 60
#: The size of a text file that has to be read cell by cell.
MAX_IRREGULAR_BYTES = 100_000_000
#: As many as a spreadsheet has.
MAX_COLUMNS = 16_384


def _names_in(row: Row) -> list[str]:
    return [cell for cell in row if not is_missing(cell)]


def _could_be_header(row: Row, numeric_columns: int) -> bool:
    """Names over the numbers: not a short title, a row of units or a row of missing values."""
    names = _names_in(row)
    # A narrow table, or a row of only two cells, needs fewer names.
    names_needed = min(_ENOUGH_NAMES, numeric_columns, max(len(row), LEAST_NUMBERS))
    has_units = any(name.strip("()[]").lower() in UNITS for name in names)
    is_data = count_numbers(row) >= LEAST_NUMBERS
    return len(names) >= names_needed and not has_units and not is_data


def _first_typical_row(number_counts: list[int]) -> int | None:
    """The first row with at least half the usual count of numbers; a title may have a few too."""
    counts_of_data = [count for count in number_counts if count >= LEAST_NUMBERS]
    if not counts_of_data:
        return None
    needed = max(LEAST_NUMBERS, np.median(counts_of_data) / 2)
    return next(i for i, count in enumerate(number_counts) if count >= needed)


def _without_comment_mark(header: Row, data_width: int) -> Row:
    # In "# x y z" the mark has become a cell of its own, with no column under it.
    if header[0] in _COMMENT_MARKS and len(header) > data_width:
        header = header[1:]
    return [name.lstrip("#/ ") for name in header]


def _find_layout(rows: list[Row]) -> tuple[Row | None, int]:
    """The header if there is one, and the index of the first row of data."""
    number_counts = [count_numbers(row) for row in rows[:SAMPLE_ROWS]]
    typical = _first_typical_row(number_counts)
    if typical is None:
        return None, len(rows)
    candidates = [i for i in range(typical) if _could_be_header(rows[i], number_counts[typical])]
    if not candidates:
        return None, typical

    def count_words(i: int) -> int:
        return len(_names_in(rows[i])) - number_counts[i]

    # A row of data that lacks its position also looks like names, but has fewer of them. Of equal
    # candidates `max` takes the first, so reversing them prefers the one nearest to the data.
    header_row = max(reversed(candidates), key=count_words)
    header = _without_comment_mark(rows[header_row], data_width=len(rows[typical]))
    # A row of units, which has no numbers, may stand between the header and the data.
    first_data_row = header_row + 1
    while number_counts[first_data_row] == 0:
        first_data_row += 1
    return header, first_data_row


def _is_comment(row: Row) -> bool:
    # A row such as "#12, 305.1, 88.0" is a tree with its tag number.
    return row[0].startswith("#") and count_numbers(row[1:3]) == 0


def _data_by_line(rows: list[Row], header: Row | None, first_data_row: int) -> dict[int, Row]:
    """The rows of data by their line, from 1; without empty rows, comments or repeated headers."""
    data = {}
    for i in range(first_data_row, len(rows)):
        row = rows[i]
        if any(row) and row != header and not _is_comment(row):
            data[i + 1] = row
    return data


def _has_unnamed_row_numbers(data: list[Row], header: Row) -> bool:
    """Whether the rows start with 1, 2, 3, ... in a column that the header leaves out.

    R's ``write.table`` writes its tables so.
    """
    width = len(header) + 1
    for number, row in enumerate(data, start=1):
        if row[0] != str(number) or len(row) != width:
            return False
    # If the last cell is always empty, the rows merely end in a separator.
    return any(row[-1] for row in data)


def _check_widths(name: str, data: dict[int, Row], width: int) -> None:
    for line, row in data.items():
        if any(row[width:]):
            filled_width = max(i for i, cell in enumerate(row) if cell) + 1
            raise InputError(
                f"{name}, line {line} has {filled_width} cells under {width} columns",
                "if commas are both separator and decimal mark, save it with semicolons.",
                code="bad_values",
            )


def _with_width(row: Row, width: int) -> Row:
    """The row cut, or padded with empty cells, to a width."""
    padding = [""] * (width - len(row))
    return row[:width] + padding


def _distinct_names(header: Row) -> list[str]:
    """The header with a name for every column, and no name twice."""
    names = []
    taken = set()
    for number, name in enumerate(header, start=1):
        if not name:
            name = f"column {number}"
        if name in taken:
            name = f"{name} [{number}]"
        names.append(name)
        taken.add(name)
    return names


def table_from_rows(name: str, rows: list[Row]) -> Table:
    """The table in a sheet's rows, passing over all that is neither its header nor its data.

    Examples
    --------
    >>> rows = [["Plot 3"], ["x", "y", "height"], ["m", "m", "m"], ["10", "20", "23,6"]]
    >>> table_from_rows("sheet.csv", rows).numbers("height").tolist()
    [23.6]
    """
    if max(map(len, rows), default=0) > MAX_COLUMNS:
        raise LimitError(
            f"{name} is over the limit of {MAX_COLUMNS:,} columns",
            "save it with one row for each tree or point.",
        )
    rows = [[cell.strip() for cell in row] for row in rows]
    header, first_data_row = _find_layout(rows)
    data = _data_by_line(rows, header, first_data_row)
    if not data:
        raise InputError(
            f"{name} holds no rows of coordinates",
            "check that it is the right file.",
            code="no_data",
        )
    data_rows = list(data.values())

    if header and _has_unnamed_row_numbers(data_rows, header):
        header = ["row", *header]
    width = len(header) if header else len(data_rows[0])
    # Short rows are about to be filled up, so a small file can make a large table.
    if len(data) * width > MAX_TEXT_CELLS:
        raise too_many_cells(name)
    _check_widths(name, data, width)

    even_rows = [_with_width(row, width) for row in data_rows]
    columns = _distinct_names(header) if header else None
    cells = pd.DataFrame(even_rows, index=list(data), columns=columns, dtype=object)
    first_cells = chain.from_iterable(even_rows[:ROWS_FOR_DECIMAL_MARK])
    return Table(name, cells, decimal_marks(first_cells))


def _table_from_text(name: str, content: str) -> Table:
    return table_from_rows(name, text_rows(content, name))


def _first_lines(path: Path) -> str:
    """The start of a text file, up to the end of a line."""
    with path.open("rb") as file:
        start = decode(file.read(SAMPLE_BYTES), path.name)
    whole_lines, _, _cut_line = start.rpartition("\n")
    return whole_lines


def _count_lines(path: Path) -> int:
    """The lines of a text file, unless they are more than the points that can be held."""
    lines = 0
    with path.open("rb") as file:
        for piece in iter(partial(file.read, _LARGE_FILE), b""):
            lines += piece.count(b"\n")
            if lines > MAX_POINTS:
                raise _too_much_text(path, f"{MAX_POINTS:,} lines")
    return lines


def _too_much_text(path: Path, limit: str) -> LimitError:
    return LimitError(
        f"{path.name} is too large to read as text, over the limit of {limit}",
        "convert it to LAZ first.",
        code="too_many_points",
    )


def _read_with_pandas(path: Path) -> Table | None:
    """A large, regular file through pandas' fast parser; None if it is not regular.

    The file's first lines are read the slow way, which tells us what to tell pandas.
    """
    first_lines = _first_lines(path)
    sample = _table_from_text(path.name, first_lines)
    separator = find_separator(first_lines)
    first_data_line = int(sample.cells.index[0])
    # Each cell takes a byte at least. With fewer, rows are short, and pandas would fill them up.
    if _count_lines(path) * len(sample.cells.columns) > path.stat().st_size:
        return None
    try:
        cells = pd.read_csv(
            path,
            sep=r"\s+" if separator == WHITESPACE else separator,
            decimal="," if sample.marks == {","} else ".",
            header=None,
            skiprows=first_data_line - 1,
            encoding="utf-8-sig",
            low_memory=False,
        )
    except ValueError:
        # The file has another encoding, or rows of unequal length.
        return None
    if len(cells.columns) != len(sample.cells.columns):
        return None
    cells.columns = sample.cells.columns
    cells.index = cells.index + first_data_line
    return Table(path.name, cells, sample.marks)


def read_table(path: Path) -> Table:
    """Read CSV, TSV, space-separated text or xlsx, passing over titles and empty rows."""
    first_bytes = signature(path)
    if first_bytes == XLS_SIGNATURE:
        raise InputError(
            f"{path.name} is an old Excel file", "save it as xlsx or CSV.", code="unknown_format"
        )
    if first_bytes == XLSX_SIGNATURE:
        return table_from_rows(path.name, workbook_rows(path))

    size = path.stat().st_size
    if size > MAX_POINTS * _BYTES_PER_POINT:
        raise _too_much_text(path, f"{MAX_POINTS * _BYTES_PER_POINT / 1e9:g} GB")
    if size > _LARGE_FILE:
        table = _read_with_pandas(path)
        if table is not None:
            return table
    if size > MAX_IRREGULAR_BYTES:
        limit = f"{MAX_IRREGULAR_BYTES / 1e6:g} MB"
        cause = f"{path.name} is over the limit of {limit} for an irregular table"
        raise LimitError(cause, CURE_FOR_LARGE_TEXT)
    return _table_from_text(path.name, decode(path.read_bytes(), path.name))
