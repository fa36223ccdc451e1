"""Tables as spreadsheets save them, and tables that are safe to open in one."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from itcnb.core.errors import InputError, LimitError
from itcnb.core.limits import MAX_POINTS
from itcnb.core.units import UNITS
from itcnb.io import text
from itcnb.io.numbers import decimal_marks, is_missing, readings
from itcnb.io.paths import signature

_WORKBOOK, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LARGE_FILE = 2**21
_BYTES_PER_POINT = 60
_NO_DATA = (-999, -9999)


@dataclass(frozen=True)
class Table:
    """Cells under their column names. Without a header, columns are numbered from 0.

    The index of `cells` is the line that each row stands on.
    """

    name: str
    cells: pd.DataFrame
    marks: frozenset[str] = frozenset(".")

    def numbers(self, column: object) -> np.ndarray:
        """A column as floats, NaN where a value is missing."""
        cells = self.cells[column]
        if pd.api.types.is_numeric_dtype(cells):
            return cells.to_numpy(float, na_value=np.nan)
        cells = cells.astype(object).fillna("").astype(str)
        marks = decimal_marks(cells[:1000]) or self.marks
        values = np.array([self._number(line, column, cell, marks) for line, cell in cells.items()])
        return np.where(np.isin(values, _NO_DATA), np.nan, values)

    def _number(self, line: object, column: object, cell: str, marks: frozenset | set) -> float:
        options = readings(cell)
        if len(set(options.values())) == 1:
            return next(iter(options.values()))
        if is_missing(cell):
            return np.nan
        place = f"{self.name}, line {line}, column {column}: {cell.strip()[:40]!r}"
        if not options:
            raise InputError(f"{place} is not a number; correct it, or leave the cell empty.")
        if len(marks) == 1:
            return options[next(iter(marks))]
        if "," not in cell and not marks:
            return options["."]
        raise InputError(
            f"{place} could be {options['.']:g} or {options[',']:g}; save the file with decimal "
            "points and no thousands separators."
        )

    def values(self, column: object) -> np.ndarray | pd.Series:
        """A column as numbers if all of it is, else as text."""
        try:
            return self.numbers(column)
        except InputError:
            cells = self.cells[column]
            return cells.where(~cells.map(str).map(is_missing)).reset_index(drop=True)


def _count_numbers(row: list[str]) -> int:
    return sum(bool(readings(cell)) for cell in row)


def _is_header(row: list[str], width: int) -> bool:
    """Names over the numbers: not a short title, a row of units or a row of missing values."""
    names = [cell for cell in row if not is_missing(cell)]
    is_units = any(cell.strip("()[]").lower() in UNITS for cell in names)
    return len(names) >= min(width, 3, max(len(row), 2)) and not (
        is_units or _count_numbers(row) > 1
    )


def _find_header(rows: list[list[str]]) -> tuple[int, list[str] | None]:
    """The first row of data, and the header above it if there is one."""
    counts = [_count_numbers(row) for row in rows[:200]]
    if max(counts, default=0) < 2:
        return len(rows), None
    typical = np.median([count for count in counts if count >= 2])
    first = next(i for i, count in enumerate(counts) if count >= max(2, typical / 2))
    above = [i for i in range(first) if _is_header(rows[i], counts[first])]
    if not above:
        return first, None
    # A row of data that lacks its position also looks like names, but has fewer of them.
    line = max(above, key=lambda i: (sum(not is_missing(c) for c in rows[i]) - counts[i], i))
    header = [cell.lstrip("#/ ") for cell in rows[line]]
    if rows[line][0] in ("#", "//") and len(header) > len(rows[first]):
        header = header[1:]
    return next(i for i in range(line + 1, first + 1) if counts[i]), header


def _unique(names: list[str], width: int) -> list[str]:
    unique: list[str] = []
    for position, name in enumerate((names + [""] * width)[:width]):
        name = name or f"column {position + 1}"
        unique.append(f"{name} [{position + 1}]" if name in unique else name)
    return unique


def _from_rows(name: str, rows: list[list[str]]) -> Table:
    rows = [[cell.strip() for cell in row] for row in rows]
    first, header = _find_header(rows)
    data = {
        line: row
        for line, row in enumerate(rows[first:], first + 1)
        if any(row)
        and row != header
        and not (row[0].startswith("#") and not _count_numbers(row[1:3]))
    }
    if not data:
        raise InputError(f"{name} holds no rows of coordinates; check that it is the right file.")
    widths = {line: max(i for i, cell in enumerate(row) if cell) + 1 for line, row in data.items()}
    width = len(header) if header else len(next(iter(data.values())))
    numbered = [row[0] for row in data.values()] == [str(n + 1) for n in range(len(data))]
    if header and numbered and set(map(len, data.values())) == {width + 1} <= set(widths.values()):
        header, width = ["row", *header], width + 1  # R's write.table does not name that column
    if too_long := [line for line, cells in widths.items() if cells > width]:
        raise InputError(
            f"{name}, line {too_long[0]} has {widths[too_long[0]]} cells under {width} columns; "
            "if commas are both separator and decimal mark, save it with semicolons."
        )
    padded = [(row + [""] * width)[:width] for row in data.values()]
    cells = pd.DataFrame(
        padded, list(data), _unique(header, width) if header else None, dtype=object
    )
    return Table(
        name, cells, frozenset(decimal_marks(cell for row in padded[:1000] for cell in row))
    )


def _read_regular(path: Path) -> Table | None:
    """A large file of plain numbers through pandas' fast parser; None if it is anything else."""
    with path.open("rb") as file:
        head = text.decode(file.read(text.SAMPLE_BYTES), path.name).rpartition("\n")[0]
    sample = _from_rows(path.name, text.text_rows(head, path.name))
    separator, first_line = text.find_separator(head), int(sample.cells.index[0])
    try:
        cells = pd.read_csv(
            path,
            sep=r"\s+" if separator == text.WHITESPACE else separator,
            decimal="," if sample.marks == {","} else ".",
            header=None,
            skiprows=first_line - 1,
            encoding="utf-8-sig",
            low_memory=False,
        )
    except ValueError:
        return None
    if cells.shape[1] != sample.cells.shape[1]:
        return None
    cells.columns, cells.index = sample.cells.columns, cells.index + first_line
    return Table(path.name, cells, sample.marks)


def read_table(path: Path) -> Table:
    """Read CSV, TSV, space-separated text or xlsx, passing over titles and empty rows."""
    if signature(path) == _OLD_WORKBOOK:
        raise InputError(f"{path.name} is an old Excel file; save it as xlsx or CSV.")
    if signature(path) == _WORKBOOK:
        sheets = text.workbook_sheets(path)
        filled = [rows for rows in sheets if any(_count_numbers(row) >= 2 for row in rows[:200])]
        if len(filled) > 1:
            raise InputError(
                f"{path.name} has {len(filled)} sheets of data; save the one you mean alone."
            )
        return _from_rows(path.name, filled[0] if filled else [])
    size = path.stat().st_size
    if size > MAX_POINTS * _BYTES_PER_POINT:
        raise LimitError(f"{path.name} is too large to read as text; convert it to LAZ first.")
    regular = _read_regular(path) if size > _LARGE_FILE else None
    return regular or _from_rows(
        path.name, text.text_rows(text.decode(path.read_bytes(), path.name), path.name)
    )


def csv_text(table: pd.DataFrame, header: bool = True) -> str:
    """A table as CSV in which no text can be taken for a formula.

    Examples
    --------
    >>> print(csv_text(pd.DataFrame({"species": ["=1+1"], "lean": [-2.5]})), end="")
    species,lean
    '=1+1,-2.5
    """

    def as_text(value: object) -> object:
        is_formula = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r"))
        return f"'{value}" if is_formula else value

    safe = pd.DataFrame(table).round(4)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(as_text)
    return safe.rename(columns=as_text).to_csv(index=False, header=header, lineterminator="\n")
