"""Split a text file or a workbook into rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from itcnb.core.errors import InputError
from itcnb.io.numbers import readings
from itcnb.io.paths import one_line

SAMPLE_BYTES = 2**16
WHITESPACE = " "
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes, name: str) -> str:
    """Text from bytes: by its byte-order mark, else as UTF-8, else as Windows-1252."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    head = data[:SAMPLE_BYTES]
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = codecs.getincrementaldecoder(encoding or "utf-8")().decode(data)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip("\x1a\0").replace("\ufeff", "")
    if (
        len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:SAMPLE_BYTES]))
        > min(len(text), SAMPLE_BYTES) / 100
    ):
        raise InputError(
            f"{name} is not LAS, LAZ, GeoTIFF, xlsx or text; export it as one of those."
        )
    return text


def split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """Rows of cells."""
    if separator == WHITESPACE:
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def find_separator(text: str) -> str:
    """The separator that gives the most rows of equal length with numbers in them."""
    lines = text[:SAMPLE_BYTES].splitlines()[:200]
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0])):
        return declared[1]

    def merit(separator: str) -> tuple[float, int]:
        rows = [row for row in split(lines, separator) if sum(bool(readings(c)) for c in row) >= 2]
        clean = sum(not any(mark in cell for cell in row for mark in ";\t|") for row in rows)
        width, even = Counter(map(len, rows)).most_common(1)[0] if rows else (0, 0)
        cells = [cell for row in rows for cell in row if cell]
        numeric = sum(bool(readings(cell)) for cell in cells) / max(len(cells), 1)
        return clean + even + numeric, -width if separator == WHITESPACE else 0

    return max(("\t", ";", "|", ",", WHITESPACE), key=merit)


def text_rows(text: str, name: str) -> list[list[str]]:
    """Every line's cells."""
    try:
        return list(split(io.StringIO(text, newline=None), find_separator(text)))
    except csv.Error as error:
        raise InputError(f"{name} is not a table ({one_line(error)}); save it as CSV.") from None


def workbook_sheets(path: Path) -> list[list[list[str]]]:
    """The rows of each sheet of an xlsx file."""
    import openpyxl

    def as_text(value: object) -> str:
        if isinstance(value, float):  # never three decimals, which could be read as thousands
            return f"{value:.17e}"
        return "" if value is None else str(value)

    try:
        with path.open("rb") as file:
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            return [[list(map(as_text, row)) for row in sheet.values] for sheet in sheets]
    except Exception as error:
        cause = one_line(error)
        raise InputError(
            f"{path.name} is not an xlsx workbook ({cause}); save it as CSV."
        ) from None
