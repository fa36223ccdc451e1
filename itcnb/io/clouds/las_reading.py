"""Read LAS and LAZ files without trusting their headers.

A file that was cut off in copying still has a header that promises every point. Believing it
could take minutes, or all the memory there is, so we compare it with the file's size first. A
header can also count too few points, and then it is corrected before any are read.

An extra field can declare a no-data value, and the range of its values. laspy forgets the first
when it reads a file, and takes the second from the first point alone, so both are seen to here.
"""

import math
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import laspy
import numpy as np
from laspy.vlrs.known import ExtraBytesStruct

from itcnb.core.errors import InputError, ItcnbError
from itcnb.core.notes import Note, warning
from itcnb.io.clouds.las_counts import count_points
from itcnb.io.paths import one_line

_RANGE_BITS = ExtraBytesStruct.MIN_BIT_MASK | ExtraBytesStruct.MAX_BIT_MASK
# LAS 1.4 stores a bound in eight bytes, as the widest type of its kind.
_WIDEST_TYPE = {"u": "<u8", "i": "<i8", "f": "<f8"}
# The bytes of a field's description at which its least and its greatest value start, and end.
_LEAST_START = 64
_GREATEST_START = 88
_RANGE_END = 112

#: No more points than this are read at a time.
CHUNK_POINTS = 2_000_000
_FIRST_POINTS = 100


def _descriptions(header: laspy.LasHeader) -> list[ExtraBytesStruct]:
    """Those of the fields that have a type. Type 0 is bare bytes, with no meaning to declare."""
    records = header.vlrs.get("ExtraBytesVlr")
    return [field for record in records for field in record.extra_bytes_structs if field.data_type]


def extra_dimensions(header: laspy.LasHeader) -> list[Any]:
    """A header's extra fields, each with its no-data value."""
    no_data = {field.format_name(): field.no_data for field in _descriptions(header)}
    dimensions = header.point_format.extra_dimensions
    return [dimension._replace(no_data=no_data.get(dimension.name)) for dimension in dimensions]


class Ranges:
    """Follows the least and the greatest value of each extra field while a file is written."""

    def __init__(self, header: laspy.LasHeader) -> None:
        self._bounds: dict[str, list[Any]] = {}
        for field in _descriptions(header):
            field.options &= ~_RANGE_BITS
            np.frombuffer(memoryview(field), np.uint8)[_LEAST_START:_RANGE_END] = 0
        # Fields of several numbers have left the standard, and get no range.
        self._fields = [field for field in _descriptions(header) if field.num_elements() == 1]

    def include(self, records: np.ndarray) -> None:
        """Widen the ranges to some more points. They are of raw values, before any scale."""
        for field in self._fields:
            values = np.ascontiguousarray(records[field.format_name()])
            is_known = ~np.isnan(values)
            if field.no_data is not None:
                is_known &= values != field.no_data[0]
            if is_known.any():
                known = values[is_known]
                self._bounds.setdefault(field.format_name(), []).extend([known.min(), known.max()])

    def declare(self) -> None:
        """Put the ranges into the header. A field with no value at all gets none."""
        for field in self._fields:
            bounds = self._bounds.get(field.format_name())
            if bounds:
                widest = _WIDEST_TYPE[field.dtype().kind]
                for start, bound in ((_LEAST_START, min(bounds)), (_GREATEST_START, max(bounds))):
                    np.frombuffer(memoryview(field), widest, count=1, offset=start)[0] = bound
                field.options |= _RANGE_BITS


# These positions and sizes, in bytes, are those of the LAS specification.
_LONGEST_HEADER = 375
_MINOR_VERSION_OFFSET = 25
# From here come the start of the points, the number of records before them, and the point format.
_POINT_FIELDS_OFFSET = 96
# And from here the start of the extended records and their number, since LAS 1.4.
_EXTENDED_FIELDS_OFFSET = 235
# The count of points has 32 bits here. LAS 1.4 has a second one, of 64 bits.
_OLD_COUNT_OFFSET = 107
_COUNT_OFFSET = 247
_RECORD_HEADER_SIZE = 54
_EXTENDED_RECORD_HEADER_SIZE = 60

# LAZ sets this bit of the point format. Its points are compressed in chunks. They start with the
# position of a table of those chunks, and that table starts with its version and its length.
_COMPRESSED_BIT = 0x80
_CHUNK_TABLE_POSITION = struct.Struct("<q")
_CHUNK_TABLE_START = struct.Struct("<II")


def damaged(name: str, cause: str) -> InputError:
    """The error for a file whose parts do not fit together."""
    return InputError(
        f"{name} is truncated or damaged ({cause})", "copy or export it again.", code="damaged_file"
    )


@contextmanager
def failing_as_damaged(name: str) -> Iterator[None]:
    """Turn whatever a library raises on a bad file into one line that names the file."""
    try:
        yield
    except (ItcnbError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:
        # The LAZ decoder is written in Rust, and its panics are not of the class Exception.
        raise damaged(name, one_line(error)) from None


def _is_chunk_table_cut_off(file: BinaryIO, points_start: int, file_size: int) -> bool:
    """Whether a LAZ file points to a table of chunks that it does not hold."""
    if points_start + _CHUNK_TABLE_POSITION.size > file_size:
        return False
    file.seek(points_start)
    (table_position,) = _CHUNK_TABLE_POSITION.unpack(file.read(_CHUNK_TABLE_POSITION.size))
    if table_position <= points_start:
        # A writer that could not go back in its file leaves the position unset.
        return False
    file.seek(min(table_position, file_size))
    table_start = file.read(_CHUNK_TABLE_START.size)
    if len(table_start) < _CHUNK_TABLE_START.size:
        return True
    _version, chunk_count = _CHUNK_TABLE_START.unpack(table_start)
    return chunk_count > file_size


def _check_header_fits(name: str, header: bytes, file_size: int) -> None:
    """laspy loops over as many records as the header names, so see first that they fit."""
    points_start, record_count, _ = struct.unpack_from("<IIB", header, _POINT_FIELDS_OFFSET)
    if points_start > file_size or record_count * _RECORD_HEADER_SIZE > points_start:
        raise damaged(name, "its header runs past its end")


def check_layout(name: str, file: BinaryIO) -> None:
    """See that a file holds each of the parts that its header points to."""
    file_size = file.seek(0, os.SEEK_END)
    file.seek(0)
    header = file.read(_LONGEST_HEADER)
    _check_header_fits(name, header, file_size)
    points_start, _, point_format = struct.unpack_from("<IIB", header, _POINT_FIELDS_OFFSET)

    if header[_MINOR_VERSION_OFFSET] >= 4:
        start, count = struct.unpack_from("<QI", header, _EXTENDED_FIELDS_OFFSET)
        if count and start + count * _EXTENDED_RECORD_HEADER_SIZE > file_size:
            raise damaged(name, "its extended records are cut off")

    is_compressed = point_format & _COMPRESSED_BIT
    if is_compressed and _is_chunk_table_cut_off(file, points_start, file_size):
        raise damaged(name, "its compressed data are cut off")
    file.seek(0)


def check_scales(name: str, header: laspy.LasHeader) -> None:
    """A coordinate is stored as a whole number, which is multiplied by a scale and then offset."""
    are_finite = np.isfinite([header.scales, header.offsets]).all()
    if not are_finite or (header.scales == 0).any():
        raise damaged(name, "a coordinate scale is 0 or not a number")


def _header_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_LONGEST_HEADER)


def _stated_count(header: bytes) -> int:
    """The count that a header's own version prescribes."""
    if header[_MINOR_VERSION_OFFSET] >= 4:
        return struct.unpack_from("<Q", header, _COUNT_OFFSET)[0]
    return struct.unpack_from("<I", header, _OLD_COUNT_OFFSET)[0]


@lru_cache(maxsize=1024)
def _true_count(path: Path, header_bytes: bytes, size: int, modified: int) -> int:
    """Every tile of a survey opens its files, so the count is kept until the file changes."""
    # A program that knows little of LAS 1.4 fills in only the older count.
    (old_count,) = struct.unpack_from("<I", header_bytes, _OLD_COUNT_OFFSET)
    with path.open("rb") as file:
        header = laspy.LasHeader.read_from(file)
        return count_points(file, header, _stated_count(header_bytes) or old_count, size)


def notes_on_count(name: str, stated: int, count: int) -> tuple[Note, ...]:
    """A warning if a file holds more points than its header states."""
    if count == stated:
        return ()
    cause = (
        f"The header of {name} counts {stated:,} points, but the file holds {count:,}, and those "
        "were used"
    )
    cure = "other programs may lose the rest, so check that it is complete and export it again."
    return (warning(cause, cure, code="header_count"),)


def stated_count(path: Path) -> int:
    """The points that a file's header counts, which may be too few."""
    return _stated_count(_header_bytes(path))


@contextmanager
def _open_uncounted(path: Path, backend: laspy.LazBackend | None) -> Iterator[laspy.LasReader]:
    with failing_as_damaged(path.name):
        with path.open("rb") as file:
            check_layout(path.name, file)
        reader = laspy.open(path, laz_backend=backend)
    with reader:
        check_scales(path.name, reader.header)
        yield reader


@contextmanager
def open_las(path: Path) -> Iterator[laspy.LasReader]:
    """A reader on a file whose header is plausible, and counts the points that are really there."""
    with _open_uncounted(path, backend=None) as reader:
        with failing_as_damaged(path.name):
            status = path.stat()
            count = _true_count(path, _header_bytes(path), status.st_size, status.st_mtime_ns)
        reader.header.point_count = count
        yield reader


def read_chunks(path: Path, reader: laspy.LasReader) -> Iterator[np.ndarray]:
    """The raw point records in even pieces, so that a false count fails before it is allocated."""
    total = reader.header.point_count
    chunk_count = math.ceil(total / CHUNK_POINTS)
    for i in range(chunk_count):
        start = total * i // chunk_count
        stop = total * (i + 1) // chunk_count
        with failing_as_damaged(path.name):
            records = reader.read_points(stop - start).array
        if len(records) < stop - start:
            raise damaged(path.name, "it holds fewer points than its header says")
        yield records


def read_first_points(path: Path) -> laspy.LasData:
    """A file's header with its first few points, or with none if those cannot be read."""
    with failing_as_damaged(path.name), path.open("rb") as file:
        _check_header_fits(path.name, file.read(_LONGEST_HEADER), path.stat().st_size)
        file.seek(0)
        header = laspy.LasHeader.read_from(file)
    try:
        # The usual decoder works in parallel, on whole chunks of 50,000 points.
        with _open_uncounted(path, laspy.LazBackend.Lazrs) as reader, failing_as_damaged(path.name):
            return as_las(reader.header, reader.read_points(_FIRST_POINTS).array)
    except InputError:
        return as_las(header, np.zeros(0, header.point_format.dtype()))


def as_las(header: laspy.LasHeader, records: np.ndarray) -> laspy.LasData:
    """Raw records under their header."""
    return laspy.LasData(header, laspy.PackedPointRecord(records, header.point_format))
