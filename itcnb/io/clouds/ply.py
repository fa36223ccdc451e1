"""Read the points of a PLY file, as photogrammetry programs and CloudCompare write them.

A PLY file starts with lines of text that list its elements, such as vertices and faces, and the
properties of each. The values follow, as text or as bytes. We read the vertices only.
"""

from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
import pandas as pd

from itcnb.core.errors import MAX_POINTS, InputError, LimitError
from itcnb.io.paths import one_line

# NumPy's code for each type of PLY, under its old and its new name.
_TYPES = {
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


class _Header(NamedTuple):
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


def _read_header(file: BinaryIO) -> _Header:
    encoding = ""
    elements: list[tuple[str, int]] = []
    properties = []
    for keyword, *words in _header_lines(file):
        if keyword == "format":
            encoding = words[0]
        elif keyword == "element":
            elements.append((words[0], int(words[1])))
        elif keyword == "property" and len(elements) == 1:
            if words[0] not in _TYPES:
                raise ValueError(f"a vertex has a property of type {words[0]}")
            properties.append((words[1].removeprefix(_FIELD_PREFIX), _TYPES[words[0]]))
    if encoding not in _BYTE_ORDERS:
        raise ValueError("it does not say how it is encoded")
    if not elements or elements[0][0] != "vertex" or elements[0][1] <= 0 or not properties:
        raise ValueError("it does not start with vertices")
    return _Header(encoding, vertex_count=elements[0][1], properties=properties)


def _read_vertices(file: BinaryIO, header: _Header, bytes_left: int) -> np.ndarray:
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
