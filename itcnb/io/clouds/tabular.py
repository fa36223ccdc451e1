"""Clouds that come as a table of named columns: text, PLY, arrays and data frames.

Photogrammetry programs and CloudCompare write PLY. Such a file starts with lines of text that list
its elements, such as vertices and faces, and the properties of each. The values follow, as text or
as bytes. We read the vertices only.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pandas as pd
import pyproj

from itcnb.core.errors import MAX_POINTS, TILING_ADVICE, InputError, LimitError
from itcnb.core.notes import Note
from itcnb.io.crs import Georeference, axis_units
from itcnb.io.paths import one_line
from itcnb.io.tables.cells import Table
from itcnb.io.tables.columns import find_columns, split_name
from itcnb.io.tables.reading import read_table

_AXES = ("x", "y", "z")
# The fields that hold small whole numbers, with the largest that LAS can store in each.
_LARGEST_CODE = {"classification": 255, "return_number": 15, "number_of_returns": 15}
_FIELDS = (*_AXES, "intensity", *_LARGEST_CODE)

# NumPy's code for each type of PLY, under its old and its new name.
_PLY_TYPES = {
    **dict.fromkeys(("char", "int8"), "i1"),
    **dict.fromkeys(("uchar", "uint8"), "u1"),
    **dict.fromkeys(("short", "int16"), "i2"),
    **dict.fromkeys(("ushort", "uint16"), "u2"),
    **dict.fromkeys(("int", "int32"), "i4"),
    **dict.fromkeys(("uint", "uint32"), "u4"),
    **dict.fromkeys(("float", "float32"), "f4"),
    **dict.fromkeys(("double", "float64"), "f8"),
}
_BYTE_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
_MOST_HEADER_LINES = 1000
_LONGEST_LINE = 10_000  # bytes
# CloudCompare puts this before the name of each field, as in scalar_Intensity.
_FIELD_PREFIX = "scalar_"
# A 32-bit float that is larger than this moves in steps of a quarter of a metre or more.
_LARGEST_PRECISE_FLOAT = 2**21


def _with_coordinate_columns(frame: Any) -> pd.DataFrame:
    """A GeoDataFrame with its points spelled out as columns; any other data frame as it is."""
    # Asking for the method saves importing geopandas in order to ask for the class.
    has_geometry = "geometry" in frame and hasattr(frame, "get_coordinates")
    if not has_geometry or "x" in frame:
        return frame
    coordinates = frame.get_coordinates(include_z=bool(frame.has_z.all()))
    attributes = pd.DataFrame(frame.drop(columns="geometry"))
    return attributes.assign(**coordinates)


def _as_point_array(source: Any) -> np.ndarray:
    """Rows of at least three numbers, or a structured array, whose fields have names."""
    try:
        array = np.asarray(source)
    except ValueError:
        # The rows have unequal lengths. An empty array is refused below, in the usual words.
        array = np.zeros(0)
    if array.ndim > 0 and len(array) > MAX_POINTS:
        raise LimitError(
            f"{len(array):,} points are over the limit of {MAX_POINTS:,}",
            TILING_ADVICE,
            code="too_many_points",
        )
    has_three_columns = array.ndim == 2 and array.shape[1] >= len(_AXES)
    is_numeric = array.dtype.kind in "iuf"  # signed, unsigned or floating
    if array.dtype.names or (has_three_columns and is_numeric):
        return array
    kind = type(source).__name__
    if array.ndim > 0:
        kind += f" of shape {array.shape}"
    elif "cloud" in dir(source):
        raise InputError(
            f"A {kind} is not a cloud, but has one", "give its .cloud.", code="wrong_object"
        )
    raise InputError(
        f"A {kind} is not a cloud",
        "give a file name, a data frame, or numbers in columns x, y and z.",
        code="wrong_object",
    )


def _as_table(source: Any, name: str | None) -> Table:
    if isinstance(source, Path):
        return read_table(source)
    if isinstance(source, pd.DataFrame):
        return Table(name or "the data frame", _with_coordinate_columns(source))
    return Table(name or "the array", pd.DataFrame(_as_point_array(source)))


def _as_codes(values: np.ndarray, field: str, place: str) -> np.ndarray:
    """Classes or return numbers as bytes, with 0 where one is missing. `place` is for the error."""
    codes = np.nan_to_num(values)
    largest = _LARGEST_CODE[field]
    is_wrong = (codes < 0) | (codes > largest) | (codes % 1 != 0)
    if is_wrong.any():
        raise InputError(
            f"{place}: {codes[is_wrong][0]:g} is no {field}, which runs from 0 to {largest}",
            "correct or rename the column.",
            code="bad_values",
        )
    return codes.astype(np.uint8)


def _standard_fields(table: Table, found: Mapping[str, object]) -> dict[str, Any]:
    """The fields that a `Cloud` has names for. It always has a classification."""
    fields = {field: table.numbers(column) for field, column in found.items()}
    for field in _LARGEST_CODE:
        if field in found:
            place = f"{table.name}, column {found[field]}"
            fields[field] = _as_codes(fields[field], field, place)
    if "classification" not in fields:
        fields["classification"] = np.zeros(len(table.cells), np.uint8)
    return fields


def _other_columns(
    table: Table, found: Mapping[str, object]
) -> tuple[dict[str, np.ndarray], list[str]]:
    """The remaining columns of numbers by name, and the names of the columns of text."""
    numeric = {}
    text_names = []
    for column in table.cells.columns.unique():
        if column in found.values() or column == "geometry":
            continue
        values = table.values(column)
        if isinstance(values, np.ndarray):
            name = column if isinstance(column, str) else f"column_{column}"
            numeric[name] = values
        else:
            text_names.append(str(column))
    return numeric, text_names


def _own_crs(source: Any) -> pyproj.CRS | None:
    """The CRS of a GeoDataFrame. On a plain data frame, ``.crs`` may be a column of that name."""
    crs = getattr(source, "crs", None)
    return crs if isinstance(crs, pyproj.CRS) else None


def table_fields(
    source: Any, columns: Mapping[str, Any] | None, name: str | None = None
) -> tuple[dict[str, Any], Georeference]:
    """A cloud's fields in the source's own units, and what the source says of those.

    `name` is what errors call a source that is not a file.
    """
    table = _as_table(source, name)
    notes = []
    column_count = len(table.cells.columns)
    if columns is None and not table.has_header() and column_count >= len(_AXES):
        columns = {"x": 0, "y": 1, "z": 2}
        if column_count > len(_AXES):
            cause = "No header: the first three columns were taken as x, y and z."
            notes.append(Note(cause, code="no_header"))
    found = find_columns(table.name, table.cells.columns, _FIELDS, required=_AXES, given=columns)

    fields = _standard_fields(table, found)
    fields["extra"], text_names = _other_columns(table, found)
    if text_names:
        cause = f"LAZ holds no text, so these columns are not carried on: {', '.join(text_names)}."
        notes.append(Note(cause, code="text_columns_dropped"))

    crs = _own_crs(source)
    # A table may state units in its header, as in "z (ft)".
    xy_unit = axis_units(crs).xy or split_name(found["x"]).unit
    z_unit = split_name(found["z"]).unit
    return fields, Georeference(crs, xy_unit, z_unit, tuple(notes))


class _PlyHeader(NamedTuple):
    encoding: str
    vertex_count: int
    #: The name and the NumPy type of each property of a vertex.
    properties: list[tuple[str, str]]


def _header_lines(file: BinaryIO) -> list[list[str]]:
    """The words of each line that is not empty, up to the header's end."""
    lines: list[list[str]] = []
    for _ in range(_MOST_HEADER_LINES):
        words = file.readline(_LONGEST_LINE).decode(errors="replace").split()
        if words == ["end_header"]:
            return lines
        if words:
            lines.append(words)
    raise ValueError("its header has no end")


def _read_header(file: BinaryIO) -> _PlyHeader:
    encoding = ""
    elements: list[tuple[str, int]] = []
    properties = []
    for keyword, *words in _header_lines(file):
        if keyword == "format":
            encoding = words[0]
        elif keyword == "element":
            elements.append((words[0], int(words[1])))
        elif keyword == "property" and len(elements) == 1:
            if words[0] not in _PLY_TYPES:
                raise ValueError(f"a vertex has a property of type {words[0]}")
            properties.append((words[1].removeprefix(_FIELD_PREFIX), _PLY_TYPES[words[0]]))
    if encoding not in _BYTE_ORDERS:
        raise ValueError("it does not say how it is encoded")
    if not elements or elements[0][0] != "vertex" or elements[0][1] <= 0 or not properties:
        raise ValueError("it does not start with vertices")
    return _PlyHeader(encoding, vertex_count=elements[0][1], properties=properties)


def _read_vertices(file: BinaryIO, header: _PlyHeader, bytes_left: int) -> np.ndarray:
    if header.encoding == "ascii":
        names = [name for name, _ in header.properties]
        table = pd.read_csv(
            file, sep=r"\s+", names=names, nrows=header.vertex_count, dtype=float, index_col=False
        )
        return np.asarray(table.to_records(index=False))
    order = _BYTE_ORDERS[header.encoding]
    record = np.dtype([(name, order + code) for name, code in header.properties])
    # A false count must not be allocated.
    count = min(header.vertex_count, bytes_left // record.itemsize)
    stored = np.fromfile(file, record, count)
    # pandas takes only this computer's own order of bytes.
    return stored.astype(record.newbyteorder("="))


def _check_precision(path: Path, vertices: np.ndarray) -> None:
    for axis in {"x", "y"} & set(vertices.dtype.names or ()):
        values = vertices[axis]
        if values.dtype == np.float32 and (np.abs(values) > _LARGEST_PRECISE_FLOAT).any():
            raise InputError(
                f"{path.name} holds map coordinates as 32-bit floats, which round them to "
                "decimetres or worse",
                "export it again with 64 bits, or as LAZ.",
                code="bad_values",
            )


def read_ply(path: Path) -> np.ndarray:
    """The vertices of a PLY file, as an array with a named field for each property."""
    try:
        with path.open("rb") as file:
            header = _read_header(file)
            if header.vertex_count > MAX_POINTS:
                raise LimitError(
                    f"{path.name} has {header.vertex_count:,} points, over the limit of "
                    f"{MAX_POINTS:,}",
                    "convert it to LAZ, which can be worked in tiles.",
                    code="too_many_points",
                )
            vertices = _read_vertices(file, header, path.stat().st_size - file.tell())
        if len(vertices) < header.vertex_count:
            raise ValueError("it holds fewer points than its header says")
    except LimitError:
        raise
    except (ValueError, IndexError) as error:
        raise InputError(
            f"{path.name} cannot be read as PLY ({one_line(error)})",
            "export it again, or as LAZ.",
            code="damaged_file",
        ) from None
    _check_precision(path, vertices)
    return vertices
