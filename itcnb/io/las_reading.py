"""Read LAS and LAZ files without trusting their headers."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import laspy
import numpy as np

from itcnb.core.errors import InputError, ItcnbError, LimitError
from itcnb.core.limits import MAX_POINTS, TILING_ADVICE
from itcnb.io.paths import one_line

LAS_SIGNATURE = b"LASF"
CHUNK_POINTS = 2_000_000
_RECORD_HEADER, _EXTENDED_RECORD_HEADER = 54, 60


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path.name} is truncated or damaged ({cause}); copy or export it again.")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (ItcnbError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # a panic in the LAZ decoder is no Exception
        raise _damaged(path, one_line(error)) from None


def _check_layout(path: Path) -> None:
    """laspy loops over as many records as the header names, so see first that they fit."""
    with path.open("rb") as file:
        head = file.read(375)
        size = file.seek(0, 2)
        points_start, records, point_format = struct.unpack_from("<IIB", head, 96)
        if points_start > size or records * _RECORD_HEADER > points_start:
            raise _damaged(path, "its header runs past its end")
        if head[25] >= 4:
            start, extended = struct.unpack_from("<QI", head, 235)
            if extended and start + extended * _EXTENDED_RECORD_HEADER > size:
                raise _damaged(path, "its extended records are cut off")
        if point_format & 0x80 and points_start + 8 <= size:  # LAZ: where is the chunk table?
            file.seek(points_start)
            (table,) = struct.unpack("<q", file.read(8))
            if table > points_start:
                file.seek(min(table, size))
                entry = file.read(8)
                if len(entry) < 8 or struct.unpack("<II", entry)[1] > size:
                    raise _damaged(path, "its compressed data are cut off")


@contextmanager
def open_las(path: Path) -> Iterator[laspy.LasReader]:
    """A reader on a file whose header is plausible."""
    with _explained(path):
        _check_layout(path)
        reader = laspy.open(path)
    with reader:
        header = reader.header
        room = path.stat().st_size - header.offset_to_point_data
        # No scan compresses to under a hundredth of a byte a point.
        held = room * 100 if header.are_points_compressed else room // header.point_format.size
        if header.point_count > held:
            raise _damaged(path, f"its header claims {header.point_count:,} points, more than fit")
        if not (np.isfinite([header.scales, header.offsets]).all() and header.scales.all()):
            raise _damaged(path, "a coordinate scale is 0 or not a number")
        if header.point_count == 0 and room >= 1024 and not header.evlrs:
            raise _damaged(path, "its header counts no points, yet data follow")
        yield reader


def read_chunks(path: Path, reader: laspy.LasReader) -> Iterator[np.ndarray]:
    """The raw point records in even pieces, so that a false count fails before it is allocated."""
    total = reader.header.point_count
    pieces = -(-total // CHUNK_POINTS)
    for piece in range(pieces):
        count = total * (piece + 1) // pieces - total * piece // pieces
        with _explained(path):
            records = reader.read_points(count).array
        if len(records) < count:
            raise _damaged(path, "it holds fewer points than its header says")
        yield records


def as_las(header: laspy.LasHeader, records: np.ndarray) -> laspy.LasData:
    """Raw records under their header."""
    return laspy.LasData(header, laspy.PackedPointRecord(records, header.point_format))


def read_las(path: Path) -> laspy.LasData:
    """A whole file."""
    with open_las(path) as reader:
        header = reader.header
        if header.point_count > MAX_POINTS:
            raise LimitError(
                f"{path.name} has {header.point_count:,} points by its header, over the "
                f"{MAX_POINTS:,} that are held in memory at once; {TILING_ADVICE}."
            )
        chunks = list(read_chunks(path, reader)) or [np.zeros(0, header.point_format.dtype())]
    return as_las(header, chunks[0] if len(chunks) == 1 else np.concatenate(chunks))
