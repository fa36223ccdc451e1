"""Write tables as CSV and as Excel workbooks, in which a user's text stays text."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyproj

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

    if isinstance(value, bool | int | float):
        return value
    if value is None:
        return None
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
