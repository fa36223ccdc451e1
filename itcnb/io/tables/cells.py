"""A table whose cells may still be text, and numbers as people and spreadsheets write them.

Some countries write 1,250.5 and others 1.250,5. One cell may therefore have two values, and only
the other cells of its table can tell which is meant.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from itcnb.core.errors import InputError

# What people write, in lower case, where they have no value.
_MISSING = frozenset(
    ["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "–", "?", "nd", "."]
)

# The mark that separates thousands, for each decimal mark.
_THOUSANDS_MARK = {".": ",", ",": "."}
# A space or an apostrophe between thousands, as in 5 200 000 or 5'200'000.
_THOUSANDS_SPACING = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
# A number without marks between its thousands, such as -12, 23,6 or .5e3.
_UNGROUPED = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
# A number with such marks, for each decimal mark: up to three digits, then groups of three.
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}

#: The decimal mark is looked for in this many rows.
ROWS_FOR_DECIMAL_MARK = 1000
# What field sheets hold where nothing was measured.
_NO_DATA = (-999, -9999)
_QUOTED_CHARACTERS = 40


def _tidy(text: str) -> str:
    # A leading apostrophe is how a spreadsheet marks a cell as text.
    text = text.strip().lstrip("'")
    text = text.replace("\N{MINUS SIGN}", "-")
    return _THOUSANDS_SPACING.sub("", text)


def possible_values(text: str) -> dict[str, float]:
    """The value of a cell under each decimal mark that makes sense of it.

    Examples
    --------
    >>> possible_values("23,6")
    {',': 23.6}
    >>> possible_values("1,250")
    {'.': 1250.0, ',': 1.25}
    >>> possible_values("tall")
    {}
    """
    text = _tidy(text)
    values = {}
    for decimal_mark, thousands_mark in _THOUSANDS_MARK.items():
        pattern = _GROUPED[decimal_mark] if thousands_mark in text else _UNGROUPED
        if pattern.fullmatch(text):
            ungrouped = text.replace(thousands_mark, "")
            values[decimal_mark] = float(ungrouped.replace(",", "."))
    return values


def count_numbers(cells: Iterable[str]) -> int:
    """How many of the cells can be read as a number."""
    return sum(1 for cell in cells if cell and possible_values(cell))


def is_missing(text: str) -> bool:
    """Whether a cell is empty, or says in some way that there is no value."""
    return text.strip().lower() in _MISSING


def decimal_marks(cells: Iterable[str]) -> frozenset[str]:
    """The decimal marks that some cell proves to be in use, by having no other value."""
    marks: set[str] = set()
    for cell in cells:
        values = possible_values(cell)
        if len(values) == 1:
            marks.update(values.keys())
    return frozenset(marks)


@dataclass(frozen=True)
class Table:
    """Cells under their column names. Without a header, columns are numbered from 0.

    The index of `cells` is the line that each row stands on, so that an error can name it.
    `marks` are the decimal marks that are in use anywhere in the table.
    """

    name: str
    cells: pd.DataFrame
    marks: frozenset[str] = frozenset(".")

    def numbers(self, column: object) -> np.ndarray:
        """A column as floats, NaN where a value is missing."""
        cells = self.cells[column]
        if pd.api.types.is_numeric_dtype(cells):
            return cells.to_numpy(float, na_value=np.nan)
        # As plain objects, cells of any type can take an empty string for a missing value.
        texts = cells.astype(object).fillna("").astype(str)
        # The column's own cells are better evidence than the rest of the table.
        marks = decimal_marks(texts.iloc[:ROWS_FOR_DECIMAL_MARK]) or self.marks
        values = np.array([self._number(text, marks, line, column) for line, text in texts.items()])
        return np.where(np.isin(values, _NO_DATA), np.nan, values)

    def _number(self, text: str, marks: frozenset[str], line: object, column: object) -> float:
        """The value of one cell. If it could have two, the `marks` in use have to decide."""
        by_mark = possible_values(text)
        distinct_values = set(by_mark.values())
        if len(distinct_values) == 1:
            return distinct_values.pop()
        if is_missing(text):
            return np.nan

        quoted = text.strip()[:_QUOTED_CHARACTERS]
        place = f"{self.name}, line {line}, column {column}: {quoted!r}"
        if not by_mark:
            raise InputError(
                f"{place} is not a number",
                "correct it, or leave the cell empty.",
                code="bad_values",
            )
        if len(marks) == 1:
            (mark,) = marks
            return by_mark[mark]
        # With nothing to go by, 1.250 is taken as a decimal number, but 1,250 stays in doubt.
        if not marks and "," not in text:
            return by_mark["."]
        raise InputError(
            f"{place} could be {by_mark['.']:g} or {by_mark[',']:g}",
            "save the file with decimal points and no thousands separators.",
            code="bad_values",
        )

    def values(self, column: object) -> np.ndarray | pd.Series:
        """A column as an array of numbers if all of it is numbers, and else as a series of text."""
        try:
            return self.numbers(column)
        except InputError:
            cells = self.cells[column]
            has_no_value = cells.map(str).map(is_missing)
            return cells.where(~has_no_value).reset_index(drop=True)

    def columns_besides(self, found: Mapping[str, object]) -> list[object]:
        """The columns that hold none of the quantities which were found."""
        return [column for column in self.cells.columns if column not in found.values()]

    def has_header(self) -> bool:
        """Whether the columns have names of their own, rather than the numbers 0, 1, 2, ..."""
        names = list(self.cells.columns)
        return names != list(range(len(names)))
