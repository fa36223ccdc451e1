"""Read the cells of an Excel workbook that hold something.

A workbook is a zip archive of XML files. It also lists each empty cell that has a colour or a
border, and those may reach to the sheet's last corner, 17 billion cells away. openpyxl would give
all the cells up to there, so it reads a copy without the empty ones.
"""

import re
import tempfile
import zipfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from itcnb.core.errors import InputError, LimitError
from itcnb.io.archives import check_unpacked_size, open_zip
from itcnb.io.paths import one_line
from itcnb.io.tables.cells import count_numbers
from itcnb.io.tables.files import LEAST_NUMBERS, SAMPLE_ROWS, Rows

MAX_WORKBOOK_BYTES = 200_000_000
MAX_WORKBOOK_CELLS = 2_000_000
#: A cell takes up to four elements of XML: itself, its value, and two for a text.
MAX_ELEMENTS = 4 * MAX_WORKBOOK_CELLS
#: openpyxl makes a large object of each element in the lists of styles and of sheets.
MAX_STYLE_ELEMENTS = 500_000

_LISTS_OF_STYLES_AND_SHEETS = ("xl/styles.xml", "xl/workbook.xml")
_CURE = "copy the table that you need into a new workbook, or save it as CSV."

# An element such as <c r="B7" s="1"/>. One without an address, r, holds the place of those after
# it, and has to stay. Some programs put a prefix before each name, as in <x:c>.
_EMPTY = rb'<(?:x:)?%b (?>(?:[\w:]+="[^"<]*" )*?r=")[^<>]*+(?:(?<=/)>|>\s*</(?:x:)?%b>)'
_EMPTY_CELL = re.compile(_EMPTY % (b"c", b"c"))
_EMPTY_ROW = re.compile(_EMPTY % (b"row", b"row"))
_PIECE_BYTES = 2**20
_END_OF_A_PIECE = re.compile(rb"</(?:x:)?(?:row|si)>")
_STARTS_OF_A_CELL = (b"<c ", b"<c>", b"<x:c ")
# Texts are kept in one list for the whole workbook, the shared strings.
_STARTS_OF_A_TEXT = (b"<si>", b"<si/>", b"<x:si>")


def _check(name: str, count: int, limit: int, things: str) -> None:
    if count > limit:
        raise LimitError(f"{name} is over the limit of {limit:,} {things} in a workbook", _CURE)


def _without_empty_cells(content: bytes) -> Iterator[bytes]:
    """A part of a workbook, without its empty cells and the rows that have no others.

    It comes a few whole rows or texts at a time, since a substitution takes memory for each match.
    """
    start = 0
    while start < len(content):
        end = _END_OF_A_PIECE.search(content, start + _PIECE_BYTES)
        stop = end.end() if end else len(content)
        with_empty_rows = _EMPTY_CELL.sub(b"", content[start:stop])
        yield _EMPTY_ROW.sub(b"", with_empty_rows)
        start = stop


def _contents(piece: bytes, part_name: str) -> dict[tuple[str, int], int]:
    """How much a piece of XML holds of each thing that is limited, by its name and its limit."""
    elements = piece.count(b"<") - piece.count(b"</")
    styles = elements if part_name in _LISTS_OF_STYLES_AND_SHEETS else 0
    return {
        ("cells", MAX_WORKBOOK_CELLS): sum(map(piece.count, _STARTS_OF_A_CELL)),
        ("texts", MAX_WORKBOOK_CELLS): sum(map(piece.count, _STARTS_OF_A_TEXT)),
        ("styles and names", MAX_STYLE_ELEMENTS): styles,
        ("elements of XML", MAX_ELEMENTS): elements,
    }


def _copy_without_empty_cells(path: Path, target: IO[bytes]) -> None:
    """Write the copy, and refuse a workbook that is too large before any of it is parsed."""
    so_far: Counter[tuple[str, int]] = Counter()
    with open_zip(path, _CURE) as original, zipfile.ZipFile(target, "w") as copy:
        members = {member.filename: member for member in original.infolist()}
        check_unpacked_size(original, members.values(), MAX_WORKBOOK_BYTES, _CURE)
        for name in members:
            with copy.open(name, "w") as part:
                for piece in _without_empty_cells(original.read(name)):
                    so_far.update(_contents(piece, name))
                    for (things, limit), count in so_far.items():
                        _check(path.name, count, limit, things)
                    part.write(piece)


def _as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        # This form keeps every digit, and cannot be read as thousands the way that 1.250 can.
        return f"{value:.17e}"
    return str(value).strip()


def _filled_part(values: tuple[Any, ...]) -> list[str]:
    """A row as text, up to its last cell that holds any."""
    row = list(map(_as_text, values))
    while row and not row[-1]:
        row.pop()
    return row


def _rows_of_sheets(workbook: Any, name: str) -> list[Rows]:
    sheets = []
    cells = 0
    characters = 0
    for sheet in workbook.worksheets:
        # The stated size includes the empty cells, and some programs state a wrong one.
        sheet.reset_dimensions()
        rows = []
        for values in sheet.values:
            # The gaps between filled cells take memory too, and so does an empty row.
            cells += max(len(values), 1)
            _check(name, cells, MAX_WORKBOOK_CELLS, "cells")
            # A text is stored once, however many cells show it.
            characters += sum(len(value) for value in values if isinstance(value, str))
            _check(name, characters, MAX_WORKBOOK_BYTES, "characters")
            rows.append(_filled_part(values))
        sheets.append(rows)
    return sheets


def _read_sheets(path: Path) -> list[Rows]:
    with tempfile.TemporaryFile() as copy:
        _copy_without_empty_cells(path, copy)
        # Few inputs are workbooks, so the others need not wait for openpyxl to be imported.
        import openpyxl

        # With data_only, a cell that holds a formula gives its result.
        workbook = openpyxl.load_workbook(copy, read_only=True, data_only=True, keep_links=False)
        return _rows_of_sheets(workbook, path.name)


def _holds_data(rows: Rows) -> bool:
    return any(count_numbers(row) >= LEAST_NUMBERS for row in rows[:SAMPLE_ROWS])


def _equally_wide(rows: Rows, name: str) -> Rows:
    """The rows as a CSV file of the sheet would have them. Empty rows stay empty."""
    width = max(map(len, rows))
    _check(name, width * sum(map(bool, rows)), MAX_WORKBOOK_CELLS, "cells")
    for row in filter(None, rows):
        row += [""] * (width - len(row))
    return rows


def workbook_rows(path: Path) -> Rows:
    """The rows of the one sheet that holds data. Sheets of notes are passed over."""
    try:
        sheets = _read_sheets(path)
    except LimitError:
        raise
    except Exception as error:
        # A damaged workbook can fail in the zip reader, the XML parser or openpyxl itself.
        raise InputError(
            f"{path.name} is not an xlsx workbook ({one_line(error)})",
            "save it as CSV.",
            code="damaged_file",
        ) from None
    with_data = [rows for rows in sheets if _holds_data(rows)]
    if len(with_data) > 1:
        raise InputError(
            f"{path.name} has {len(with_data)} sheets of data",
            "save the one you mean alone.",
            code="ambiguous_layer",
        )
    return _equally_wide(with_data[0], path.name) if with_data else []
