"""Write a COPC file by its specification (copc.io), so that no test needs PDAL."""

import io
import struct
from copy import deepcopy

import laspy
import lazrs
import numpy as np

# Each node keeps a random sample of its points, and hands the rest down to its eight children.
_DEEPEST_LEVEL = 16
_INFO = struct.Struct("<5d2Q2d88x")
_ENTRY = struct.Struct("<4iQ2i")
_HEADER_SIZE = 375
_RECORD_HEADER_SIZE = 54
_EXTENDED_HEADER = struct.Struct("<2x16sHQ32x")


def _nodes(cells, members, key, node_points):
    yield key, np.sort(members[:node_points])
    rest = members[node_points:]
    level, x, y, z = key
    octants = (cells[rest] >> (_DEEPEST_LEVEL - level - 1) & 1) @ np.array([1, 2, 4], np.uint8)
    for octant in map(int, np.unique(octants)):
        child = (level + 1, 2 * x + octant % 2, 2 * y + octant // 2 % 2, 2 * z + octant // 4)
        yield from _nodes(cells, rest[octants == octant], child, node_points)


def _pages(entries, start):
    """The root's page, and after it a page for each of the root's children."""
    branches = {}
    for entry in entries[1:]:
        level, *place = entry[:4]
        branch = (1, *(number >> (level - 1) for number in place))
        branches[branch] = branches.get(branch, b"") + _ENTRY.pack(*entry)
    root = _ENTRY.pack(*entries[0])
    offset = start + _ENTRY.size * (1 + len(branches))
    for branch, page in branches.items():
        root += _ENTRY.pack(*branch, offset, len(page), -1)
        offset += len(page)
    return root, b"".join(branches.values())


def write_copc(las, path, node_points=500):
    """Write LAS 1.4 data of point format 6, 7 or 8, with so many points in each node."""
    las.update_header()
    header = deepcopy(las.header)
    side = (header.maxs - header.mins).max() * 1.001
    cells = np.empty((len(las.points), 3), np.uint16)
    for axis, name in enumerate("xyz"):
        cells[:, axis] = (np.asarray(las[name]) - header.mins[axis]) / side * 2**_DEEPEST_LEVEL
    shuffled = np.random.default_rng(0).permutation(len(cells))
    nodes = list(_nodes(cells, shuffled, (0, 0, 0, 0), node_points))

    point_format = header.point_format
    codec = lazrs.LazVlr.new_for_compression(point_format.id, point_format.num_extra_bytes, True)
    header.vlrs.insert(0, laspy.VLR("copc", 1, record_data=bytes(_INFO.size)))
    header.vlrs.append(laspy.VLR("laszip encoded", 22204, record_data=codec.record_data()))
    header.are_points_compressed = True
    file = io.BytesIO()
    header.write_to(file)
    points_start = file.tell()
    compressor = lazrs.LasZipCompressor(file, codec)
    for number, (_, members) in enumerate(nodes):
        if number:
            compressor.finish_current_chunk()
        compressor.compress_many(las.points.array[members].tobytes())
    compressor.done()

    file.seek(points_start)
    entries = []
    offset = points_start + 8
    for (key, _), (count, size) in zip(nodes, lazrs.read_chunk_table(file, codec), strict=True):
        entries.append((*key, offset, size, count))
        offset += size
    end = file.seek(0, io.SEEK_END)
    root_start = end + _EXTENDED_HEADER.size
    root, others = _pages(entries, root_start)
    file.write(_EXTENDED_HEADER.pack(b"copc", 1000, len(root + others)) + root + others)
    file.seek(235)
    file.write(struct.pack("<QI", end, 1))
    file.seek(_HEADER_SIZE + _RECORD_HEADER_SIZE)
    centre = header.mins + side / 2
    file.write(_INFO.pack(*centre, side / 2, side / 128, root_start, len(root), 0, 0))
    path.write_bytes(file.getvalue())
    return path
