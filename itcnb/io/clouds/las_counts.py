"""Count the points that a LAS or LAZ file really holds, whatever its header says.

A program that adds points to a file, or is stopped while it writes, can leave a header that counts
too few. A reader that believes it loses part of the forest, and nothing looks wrong.
"""

import io
import struct
from bisect import bisect_left
from typing import BinaryIO

import laspy
import lazrs
import numpy as np

# A file may end in a little padding. This many bytes are more than padding.
_PADDING_LIMIT = 1024
_BLOCK_BYTES = 2**20
# An extended record starts with its maker's name and the length of what follows.
_EXTENDED_RECORD = struct.Struct("<2x16s2xQ32x")

# So many records are enough to tell points from other bytes.
_SAMPLE_SIZE = 200
# They are points if this share of them lies within so many times the scan's size of it. Other
# bytes, read as coordinates, are scattered over thousands of kilometres.
_LEAST_SHARE_NEAR = 0.9
_REACH = 20

# The first number of a LAZ file's own record tells how its points are compressed.
_IN_CHUNKS = 2
_IN_LAYERED_CHUNKS = 3
# The chunks come after the position of their table, which takes this many bytes.
_TABLE_POSITION_SIZE = 8
# The table starts with its version and its length, and no entry takes more bytes than this.
_TABLE_START = struct.Struct("<4xI")
_LONGEST_ENTRY = 12
#: No scan compresses to under a hundredth of a byte a point.
MOST_POINTS_PER_BYTE = 100


class DisagreementError(ValueError):
    """The header and the data disagree, and the data do not show how many points there are."""


def _end_of_points(header: laspy.LasHeader, file_size: int) -> int:
    """Where the room for uncompressed points ends: at the waveforms, the records or the end."""
    followers = [header.start_of_waveform_data_packet_record]
    if header.number_of_evlrs:
        followers.append(header.start_of_first_evlr)
    return min([file_size, *(at for at in followers if at >= header.offset_to_point_data)])


def _before_padding(file: BinaryIO, start: int, end: int) -> int:
    """Where some bytes end, if the run of one value that they end in is left off."""
    file.seek(end - 1)
    filler = file.read(1)
    while end > start:
        block_start = max(start, end - _BLOCK_BYTES)
        file.seek(block_start)
        content = file.read(end - block_start).rstrip(filler)
        if content:
            return block_start + len(content)
        end = block_start
    return start


def _is_extended_record(file: BinaryIO, start: int, end: int) -> bool:
    """Whether a record that the header does not announce starts here, such as one of waveforms."""
    if end - start < _EXTENDED_RECORD.size:
        return False
    file.seek(start)
    maker, length = _EXTENDED_RECORD.unpack(file.read(_EXTENDED_RECORD.size))
    maker = maker.rstrip(b"\0").decode("latin-1")
    is_name = len(maker) > 2 and maker.isascii() and maker.isprintable()
    return is_name and length <= end - start


def _sample_positions(file: BinaryIO, header: laspy.LasHeader, first: int, stop: int) -> np.ndarray:
    """The x, y and z of some records from `first` up to `stop`."""
    steps = []
    for index in np.unique(np.linspace(first, stop - 1, _SAMPLE_SIZE).astype(np.int64)):
        file.seek(header.offset_to_point_data + int(index) * header.point_format.size)
        steps.append(struct.unpack("<3i", file.read(12)))
    return np.array(steps) * header.scales + header.offsets


def _are_points(file: BinaryIO, header: laspy.LasHeader, stated: int, count: int) -> bool:
    """Whether the records that the header does not count lie by the rest of the scan."""
    uncounted = _sample_positions(file, header, stated, count)
    # The header's bounds may be as wrong as its count, so the counted points get a say too.
    counted = _sample_positions(file, header, 0, stated)
    for low, high in ((header.mins, header.maxs), np.quantile(counted, [0.05, 0.95], axis=0)):
        reach = _REACH * (high - low).max()
        is_near = ((uncounted >= low - reach) & (uncounted <= high + reach)).all(axis=1)
        if is_near.mean() >= _LEAST_SHARE_NEAR:
            return True
    return False


def _uncompressed_count(file: BinaryIO, header: laspy.LasHeader, stated: int, size: int) -> int:
    record_size = header.point_format.size
    start = header.offset_to_point_data
    counted_end = start + stated * record_size
    end = _end_of_points(header, size)
    if counted_end > end:
        raise DisagreementError(f"its header claims {stated:,} points, more than fit")
    if end - counted_end < record_size or _is_extended_record(file, counted_end, end):
        return stated

    data_end = _before_padding(file, counted_end, end)
    # A record may itself end in zeros, so the last one is counted if any of it is data.
    count = -((start - data_end) // record_size)
    whole_records = min(count, (end - start) // record_size)
    if stated and whole_records > stated and _are_points(file, header, stated, whole_records):
        if count > whole_records:
            raise DisagreementError("its header counts too few points, and the last is cut off")
        return count
    if data_end - counted_end >= _PADDING_LIMIT or (data_end > counted_end and not stated):
        raise DisagreementError(f"its header counts {stated or 'no'} points, yet data follow")
    return stated


def laz_record(header: laspy.LasHeader) -> bytes:
    """The record that says how a LAZ file is compressed."""
    return header.vlrs.get("LasZipVlr")[0].record_data


def chunk_table(file: BinaryIO, header: laspy.LasHeader) -> list[tuple[int, int]]:
    """The points and the bytes of each chunk. If chunks have one size, the last claims it too."""
    codec = lazrs.LazVlr(laz_record(header))
    file_size = file.seek(0, io.SEEK_END)
    # A writer that could not go back in its file leaves the table's position at the very end.
    for place in (header.offset_to_point_data, file_size - _TABLE_POSITION_SIZE):
        file.seek(place)
        position = int.from_bytes(file.read(_TABLE_POSITION_SIZE), "little", signed=True)
        if header.offset_to_point_data < position <= file_size - _TABLE_START.size:
            break
    else:
        raise LookupError("it has no table of chunks")
    # The decoder gets bytes and not the file, since it would hide why a server's answer failed.
    file.seek(position)
    content = file.read(_TABLE_START.size)
    (length,) = _TABLE_START.unpack(content)
    if length > file_size:
        raise LookupError("it has no table of chunks")
    content += file.read((length + 1) * _LONGEST_ENTRY)
    table = lazrs.read_chunk_table_only(io.BytesIO(content), codec)
    if not codec.uses_variable_size_chunks():
        table = [(codec.chunk_size(), size) for _, size in table]
    # Some writers end with a chunk that has no point.
    return [(count, size) for count, size in table if size >= header.point_format.size]


def _decodes(chunk: bytes, header: laspy.LasHeader, count: int) -> bool:
    """Whether so many points can be decoded before the bytes run out."""
    records = np.empty(count * header.point_format.size, np.uint8)
    table = [(count, len(chunk))]
    try:
        lazrs.decompress_points_with_chunk_table(chunk, laz_record(header), records, table)
    except lazrs.LazrsError:
        return False
    return True


def _count_by_decoding(chunk: bytes, header: laspy.LasHeader, least: int, most: int) -> int:
    """The points in a chunk of point formats 0 to 5, which does not state their number.

    The decoder needs a chunk's very last byte for its last point. So we look for the smallest
    number of points that cannot be decoded without that byte.
    """

    def needs_last_byte(count: int) -> bool:
        return not _decodes(chunk[:-1], header, count)

    if needs_last_byte(least):
        return least
    counts = range(least, min(most, len(chunk) * MOST_POINTS_PER_BYTE) + 1)
    count = least + bisect_left(counts, True, key=needs_last_byte)
    if count > most:
        # The chunk is full, and the bytes that are left over can only be padding.
        return most
    if not _decodes(chunk, header, count):
        raise DisagreementError("its header counts too few points, and the last is damaged")
    return count


def _compressed_count(file: BinaryIO, header: laspy.LasHeader, stated: int, size: int) -> int:
    start = header.offset_to_point_data
    if stated > (size - start) * MOST_POINTS_PER_BYTE:
        raise DisagreementError(f"its header claims {stated:,} points, more than fit")
    try:
        table = chunk_table(file, header)
    except (lazrs.LazrsError, LookupError):
        # The oldest LAZ files have no table, and then there is nothing to compare the header with.
        if stated == 0 and _end_of_points(header, size) - start >= _PADDING_LIMIT:
            raise DisagreementError("its header counts no points, yet data follow") from None
        return stated
    if not table:
        return stated
    if stated == 0:
        raise DisagreementError("its header counts no points, yet data follow")
    counts, sizes = zip(*table, strict=True)
    if start + sum(sizes) > size:
        raise DisagreementError("its compressed data are cut off")
    record = laz_record(header)
    if lazrs.LazVlr(record).uses_variable_size_chunks():
        return sum(counts)

    before_last = sum(counts[:-1])
    if stated > sum(counts):
        return sum(counts)
    file.seek(start + _TABLE_POSITION_SIZE + sum(sizes[:-1]))
    last_chunk = file.read(sizes[-1])
    (compressor,) = struct.unpack_from("<H", record)
    if compressor == _IN_LAYERED_CHUNKS:
        # Such a chunk starts with one point as it is, and then states its count.
        (in_last,) = struct.unpack_from("<I", last_chunk, header.point_format.size)
        return before_last + min(in_last, counts[-1])
    if compressor == _IN_CHUNKS:
        least = max(1, stated - before_last)
        return before_last + _count_by_decoding(last_chunk, header, least, most=counts[-1])
    return stated


def count_points(file: BinaryIO, header: laspy.LasHeader, stated: int, size: int) -> int:
    """The points in a file of `size` bytes, whose header states a count that may be too low.

    A count of 0 before data is not mended, since it marks a file that was never finished.
    """
    count_in = _compressed_count if header.are_points_compressed else _uncompressed_count
    count = count_in(file, header, stated, size)
    if count < stated:
        raise DisagreementError(f"it holds fewer points than the {stated:,} that its header says")
    if count > size * MOST_POINTS_PER_BYTE:
        raise DisagreementError(f"its table of chunks claims {count:,} points, more than fit")
    return count
