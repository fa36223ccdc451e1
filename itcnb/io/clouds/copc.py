"""Read a part of a cloud-optimized point cloud (COPC).

A COPC file is a LAZ file whose chunks are the nodes of an octree: a cube, its eight halves, their
halves and so on. Each node holds a sample of the points in its cube, and an index called the
hierarchy says where its bytes are. So an area needs only the nodes whose cubes reach it.

laspy's `CopcReader` takes one box and holds all of it in memory. We need any shape, a piece at a
time, and the count beforehand, so we use only its parsers.
"""

from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import laspy
import lazrs
import numpy as np
import shapely
from laspy.copc import CopcInfoVlr, Entry, HierarchyPage

from itcnb.io.clouds.las_counts import (
    MOST_POINTS_PER_BYTE,
    DisagreementError,
    chunk_table,
    laz_record,
)

# An entry with this count is no node, but points to a further page of the hierarchy.
_FURTHER_PAGE = -1
# About so many points are fetched and decoded at a time.
_POINTS_PER_BATCH = 1_000_000


class Nodes(NamedTuple):
    """The nodes that hold points, in the order of the file."""

    offset: np.ndarray
    size: np.ndarray
    points: np.ndarray
    #: The ground under each node's cube, in the file's coordinates.
    square: np.ndarray

    def select(self, which: np.ndarray) -> "Nodes":
        """The nodes that a mask or some indices pick."""
        return Nodes(*(values[which] for values in self))


def copc_info(header: laspy.LasHeader) -> CopcInfoVlr | None:
    """The record that makes a LAZ file a COPC file, if it has one."""
    records = header.vlrs.get("CopcInfoVlr")
    return records[0] if records and header.are_points_compressed else None


def _entries(file: BinaryIO, info: CopcInfoVlr, file_size: int) -> Iterator[Entry]:
    pages = [(info.hierarchy_root_offset, info.hierarchy_root_size)]
    seen = set()
    while pages:
        offset, size = pages.pop()
        if offset in seen or not 0 <= size <= file_size - offset:
            raise DisagreementError("a page of its COPC index is missing")
        seen.add(offset)
        file.seek(offset)
        for entry in HierarchyPage.from_bytes(file.read(size)).entries.values():
            if entry.point_count == _FURTHER_PAGE:
                pages.append((entry.offset, entry.byte_size))
            elif entry.point_count > 0:
                yield entry


def read_nodes(file: BinaryIO, header: laspy.LasHeader, info: CopcInfoVlr, file_size: int) -> Nodes:
    """The whole hierarchy, which is small. It must list each chunk that the file holds."""
    entries = sorted(_entries(file, info, file_size), key=lambda entry: entry.offset)
    listed = [(entry.point_count, entry.byte_size) for entry in entries]
    if sorted(listed) != sorted(chunk_table(file, header)):
        raise DisagreementError("its COPC index does not list the points that it holds")
    for entry in entries:
        is_inside = entry.offset + entry.byte_size <= file_size
        if not is_inside or entry.point_count > entry.byte_size * MOST_POINTS_PER_BYTE:
            raise DisagreementError("its COPC index lists more points than fit")

    rows = [(one.offset, one.byte_size, one.point_count) for one in entries]
    offset, size, points = np.array(rows, np.int64).reshape(-1, 3).T
    keys = [(one.key.level, one.key.x, one.key.y) for one in entries]
    level, column, row = np.array(keys, float).reshape(-1, 3).T
    side = 2 * info.halfsize / 2**level
    west = info.center[0] - info.halfsize + column * side
    south = info.center[1] - info.halfsize + row * side
    return Nodes(offset, size, points, shapely.box(west, south, west + side, south + side))


def batches(nodes: Nodes) -> list[Nodes]:
    """The nodes in groups that fit in memory."""
    batch_of_node = (np.cumsum(nodes.points) - nodes.points) // _POINTS_PER_BATCH
    return [nodes.select(batch_of_node == batch) for batch in np.unique(batch_of_node)]


def read_records(file: BinaryIO, header: laspy.LasHeader, nodes: Nodes) -> np.ndarray:
    """The raw records of some nodes. Those that follow each other in the file are read as one."""
    ends = nodes.offset + nodes.size
    has_gap_after = ends[:-1] != nodes.offset[1:]
    starts = nodes.offset[np.append(True, has_gap_after)].tolist()
    stops = ends[np.append(has_gap_after, True)].tolist()
    compressed = bytearray()
    for start, stop in zip(starts, stops, strict=True):
        file.seek(start)
        compressed += file.read(stop - start)

    records = np.empty(nodes.points.sum(), header.point_format.dtype())
    table = list(zip(nodes.points.tolist(), nodes.size.tolist(), strict=True))
    record = laz_record(header)
    lazrs.decompress_points_with_chunk_table(compressed, record, records.view(np.uint8), table)
    return records
