"""One file of a survey, unpacked once so that any tile can pick its points from it.

Decompressing LAZ is slow, and several tiles need parts of the same file. So the file is read once,
in chunks that fit in memory, and each chunk's raw records are stored sorted by block.

Blocks are small squares of ground. They are counted from the zero of the map, so every file has the
same ones. A tile is a box of whole blocks, and looks its points up by them, without a search.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from itcnb.core.cloud import Cloud
from itcnb.core.errors import MAX_EXTENT, InputError
from itcnb.core.geometry.points import DENSITY_CELL, group_by
from itcnb.core.notes import Note
from itcnb.io.clouds.las_files import LasFile, open_file
from itcnb.io.clouds.las_reading import as_las, extra_dimensions, open_las
from itcnb.io.clouds.las_writing import with_extra_dimensions, write_laz
from itcnb.io.clouds.one_piece import note_on_part
from itcnb.io.clouds.reading import heights_in, read_cloud, usual_height_field
from itcnb.io.folders import manifest
from itcnb.io.folders.staging import replacing
from itcnb.prepare.noise import sort_out_noise
from itcnb.prepare.options import Options
from itcnb.prepare.sources import corner_of_whole
from itcnb.survey.clouds.parts import Part
from itcnb.survey.workspace import Workspace, key_of, map_array, stamp

#: The side of a block in metres. The blocks' counts then give the density as a single scan's do.
BLOCK = DENSITY_CELL
# A counting sort needs a counter for every number up to the largest, even the unused ones.
_MOST_COUNTERS_PER_POINT = 4
#: More columns than any map has, so that row * ROW_STEP + column names one place.
ROW_STEP = 2**32

Corner = tuple[float, float]
# The very lowest points of a file may be noise.
_FLOOR_QUANTILES = (0.1, 0.5)


def blocks_of(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The column and row of the block that holds each position, given in map metres."""
    column = np.floor(x / BLOCK).astype(np.int64)
    row = np.floor(y / BLOCK).astype(np.int64)
    return column, row


def block_numbers(column: np.ndarray, row: np.ndarray) -> np.ndarray:
    """One number for each block, which is the same in any file."""
    return row * ROW_STEP + column


class Box(NamedTuple):
    """A rectangle of blocks. Like the end of a slice, `east` and `north` lie just outside it."""

    west: int
    south: int
    east: int
    north: int

    def widened(self, margin: int) -> Box:
        """This box with so many more blocks on every side."""
        return Box(self.west - margin, self.south - margin, self.east + margin, self.north + margin)

    def within(self, other: Box) -> Box:
        """The part of this box that lies in another."""
        return Box(
            west=max(self.west, other.west),
            south=max(self.south, other.south),
            east=min(self.east, other.east),
            north=min(self.north, other.north),
        )

    def holds_columns(self, column: np.ndarray) -> np.ndarray:
        return (column >= self.west) & (column < self.east)

    def holds_rows(self, row: np.ndarray) -> np.ndarray:
        return (row >= self.south) & (row < self.north)

    def holds_blocks(self, column: np.ndarray, row: np.ndarray) -> np.ndarray:
        return self.holds_columns(column) & self.holds_rows(row)


class BlockTable(NamedTuple):
    """An index to points that are sorted by block, with an entry for each block that has any."""

    column: np.ndarray
    row: np.ndarray
    #: The block's points are ``sorted_points[start:end]``.
    start: np.ndarray
    end: np.ndarray
    #: How many of those are not noise.
    usable_points: np.ndarray

    @classmethod
    def joined(cls, tables: list[BlockTable]) -> BlockTable:
        """The entries of several tables, one after the other."""
        return cls(*np.hstack(tables))

    @property
    def numbers(self) -> np.ndarray:
        """One number for each entry, which is the same for the same block in any file."""
        return block_numbers(self.column, self.row)

    def select(self, which: np.ndarray) -> BlockTable:
        """The entries that a boolean mask picks."""
        return BlockTable(*[values[which] for values in self])

    def slices_in(self, box: Box) -> list[slice]:
        """Where the points of a box lie among the sorted points, in as few slices as possible."""
        inside = self.select(box.holds_blocks(self.column, self.row))
        if not len(inside.start):
            return []
        # Where one block ends and the next begins at once, a single slice covers both.
        has_gap_after = inside.end[:-1] != inside.start[1:]
        starts = inside.start[np.append(True, has_gap_after)]
        ends = inside.end[np.append(has_gap_after, True)]
        return [slice(start, end) for start, end in zip(starts, ends, strict=True)]


def _sorting_keys(column: np.ndarray, row: np.ndarray) -> np.ndarray:
    """A small number for each point's block, rising from west to east and then row by row."""
    columns_across = np.ptp(column) + 1
    numbers = (row - row.min()) * columns_across + column - column.min()
    has_overflowed = numbers.min() < 0
    if has_overflowed or numbers.max() > _MOST_COUNTERS_PER_POINT * len(numbers):
        # A stray point far away leaves most blocks empty. Numbering only the others is slower.
        _, numbers = np.unique(np.column_stack([row, column]), axis=0, return_inverse=True)
    return numbers.ravel()


def sort_into_blocks(
    x: np.ndarray, y: np.ndarray, is_usable: np.ndarray
) -> tuple[np.ndarray, BlockTable]:
    """The order that sorts points by block, and the index to the points in that order.

    Examples
    --------
    The first and last of these points share a block, but the last is noise.

    >>> x = np.array([12.0, 1.0, 14.0])
    >>> order, table = sort_into_blocks(x, y=np.zeros(3), is_usable=x < 13)
    >>> order.tolist(), table.column.tolist(), table.usable_points.tolist()
    ([1, 0, 2], [0, 2], [1, 1])
    """
    column, row = blocks_of(x, y)
    numbers = _sorting_keys(column, row)
    block_count = int(numbers.max()) + 1
    order, starts = group_by(numbers, block_count)
    occupied = np.flatnonzero(np.diff(starts))
    first_point = order[starts[occupied]]
    usable_points = np.bincount(numbers[is_usable], minlength=block_count)
    table = BlockTable(
        column=column[first_point],
        row=row[first_point],
        start=starts[occupied],
        end=starts[occupied + 1],
        usable_points=usable_points[occupied],
    )
    return order, table


class Summary(NamedTuple):
    """What is known of a file after one reading. It outlasts the unpacked points."""

    #: The number of points in each chunk.
    chunks: list[int]
    #: The south-west and north-east corners of each chunk's usable points, in map metres.
    corners: list[Corner]
    notes: tuple[Note, ...]
    #: The CRS as well-known text (WKT).
    crs: str | None
    xy_unit: float
    z_unit: float
    aspect: float
    #: In metres, the low end and the middle of the lowest z of its blocks.
    floor: tuple[float, float]


class Piece(NamedTuple):
    """The points of one chunk that lie in a box."""

    chunk_name: str
    #: Where each point stands in the chunk, in file order.
    places: np.ndarray
    cloud: Cloud


def _without_records(cloud: Cloud) -> Cloud:
    """The raw records take much memory, and of their further fields a tile needs only heights."""
    field = cloud.height_field or usual_height_field(cloud)
    if field is None:
        return replace(cloud, las=None)
    return replace(cloud, las=None, extra={field: heights_in(cloud, field)})


def labelled_name(name: str) -> str:
    """The name of a file's labelled copy, which is always LAZ."""
    return name if name.lower().endswith(".laz") else f"{Path(name).stem}.laz"


@dataclass(frozen=True)
class ScanFile:
    """One input file. `reading` holds the options of `itcnb.read_cloud` that it is read with."""

    #: The name of its file, with that of its folder if another file has the same.
    name: str
    #: The file; or, if a `part` is read, a copy of its header in the workspace.
    path: Path
    key: str
    reading: dict[str, Any]
    workspace: Workspace
    #: Those options of the preparation that say which flags and classes rule a point out.
    flags: Options
    part: Part | None = None
    #: Whether it is one scan that is tiled unasked, whose output is named as a result's is.
    is_whole_scan: bool = False

    @classmethod
    def of(
        cls,
        name: str,
        file: Path | Part,
        reading: dict[str, Any],
        workspace: Workspace,
        options: Options,
    ) -> ScanFile:
        """A source whose key changes when the file or the options do."""
        flags = Options(ground=options.ground, keep_withheld=options.keep_withheld)
        if isinstance(file, Part):
            key = key_of(name, file.key, reading, flags.describe())
            return cls(name, workspace.path(key, "header"), key, reading, workspace, flags, file)
        key = key_of(name, stamp(file), reading, flags.describe())
        return cls(name, file, key, reading, workspace, flags)

    @property
    def output_name(self) -> str:
        """The name of the labelled copy."""
        return manifest.POINTS if self.is_whole_scan else labelled_name(self.name)

    def chunk_name(self, chunk: int) -> str:
        """A name for a chunk that no chunk of another file has."""
        return f"{self.key}-{chunk}"

    @property
    def has_summary(self) -> bool:
        """Whether the file was ever unpacked, by this run or an earlier one."""
        return self.workspace.holds(self.key, Summary)

    @property
    def is_unpacked(self) -> bool:
        """Whether the points are in the workspace too. A finished run deletes them."""
        if not (self.workspace.path(self.key, "unpacked").exists() and self.has_summary):
            return False
        if self.part and not self.path.exists():
            return False
        try:
            return all(
                len(self._open_part(chunk, part)) == size
                for chunk, size in enumerate(self.summary().chunks)
                for part in ("records", "order")
            )
        except (OSError, ValueError, EOFError):
            return False

    def summary(self) -> Summary:
        return self.workspace.read_record(self.key, Summary)

    def block_tables(self) -> list[BlockTable]:
        """The index of each chunk."""
        with self.workspace.read_arrays(self.key) as stored:
            return [BlockTable(*stored[str(chunk)].T) for chunk in range(len(stored))]

    def usable_blocks(self) -> BlockTable:
        """The blocks that hold more than noise. A block is listed once for each chunk."""
        blocks = BlockTable.joined(self.block_tables())
        return blocks.select(blocks.usable_points > 0)

    def unpack(self) -> None:
        """Decompress the file a chunk at a time, and store its points, index and summary."""
        location = self.part.location if self.part else self.path
        window = self.part.window if self.part else None
        tables = {}
        chunk_sizes = []
        corners: list[Corner] = []
        lowest_z = []
        with open_file(location, window) as file:
            for chunk, records in enumerate(filter(len, file.chunks())):
                las = as_las(file.header, records)
                cloud = read_cloud(las, name=self.name, **self.reading)
                # Noise is looked for twice, to answer two questions. Here it keeps a stray point
                # from moving the survey's corner or density, or from getting a tile of its own,
                # and no point is dropped. Each tile then decides which points to leave out, since
                # only it sees a point's neighbours in other files. Either search is about a
                # fiftieth of a survey's work, and sharing answers would save less than half of one.
                is_noise, _ = sort_out_noise(cloud, self.flags)
                is_usable = ~is_noise
                if is_usable.any():
                    x, y = cloud.x[is_usable], cloud.y[is_usable]
                    corners += [(x.min(), y.min()), (x.max(), y.max())]
                self._check_span(corners)
                order, table = sort_into_blocks(cloud.x, cloud.y, is_usable)
                lowest_z.append(np.minimum.reduceat(cloud.z[order], table.start))
                self._store_chunk(chunk, records, order)
                tables[str(chunk)] = np.column_stack(table)
                chunk_sizes.append(len(records))
        if not chunk_sizes and window:
            raise window.no_overlap(self.name, file.header)
        if not chunk_sizes:
            raise InputError(
                f"{self.name} has no points", "remove it, or export it again.", code="no_data"
            )

        notes = file.notes + cloud.notes
        if self.part:
            self._store_header(file)
        total = file.header.point_count
        if window and sum(chunk_sizes) < total:
            notes += (note_on_part(self.name, sum(chunk_sizes), total, window.margin),)
            # The grids start where those of the whole file would.
            corners += filter(None, [corner_of_whole(cloud)])

        # The CRS and the units come from the header, so the last chunk speaks for all.
        summary = Summary(
            chunks=chunk_sizes,
            corners=corners,
            notes=notes,
            crs=cloud.crs.to_wkt() if cloud.crs else None,
            xy_unit=cloud.xy_unit,
            z_unit=cloud.z_unit,
            aspect=cloud.aspect,
            floor=tuple(np.quantile(np.concatenate(lowest_z), _FLOOR_QUANTILES)),
        )
        self.workspace.write_arrays(self.key, tables)
        self.workspace.write_record(self.key, summary)
        self.workspace.path(self.key, "unpacked").touch()

    def _store_header(self, file: LasFile) -> None:
        """Keep the header, so that neither the tiles nor the writing go back to a server."""
        header = with_extra_dimensions(file.header, extra_dimensions(file.header))
        with replacing(self.path) as scratch:
            write_laz(scratch, header, chunks=[])

    def _check_span(self, corners: list[Corner]) -> None:
        span = np.ptp(corners, axis=0).max() if corners else 0
        if span > MAX_EXTENT:
            raise InputError(
                f"{self.name} spans {span / 1000:,.0f} km, so its coordinates are damaged or in "
                "another unit",
                "export it again.",
                code="bad_values",
            )

    def pieces(self, box: Box) -> Iterator[Piece]:
        """The points in a box, a chunk at a time."""
        with open_las(self.path) as reader:
            header = reader.header
        for chunk, table in enumerate(self.block_tables()):
            slices = table.slices_in(box)
            if not slices:
                continue
            record_bytes = self._read_slices(chunk, "records", slices)
            records = record_bytes.view(header.point_format.dtype()).ravel()
            cloud = read_cloud(as_las(header, records), **self.reading)
            places = self._read_slices(chunk, "order", slices)
            yield Piece(self.chunk_name(chunk), places, _without_records(cloud))

    def records(self, chunk: int) -> np.ndarray:
        """A chunk's raw records, back in file order."""
        order = self._open_part(chunk, "order")
        place_when_sorted = np.empty(len(order), np.int32)
        place_when_sorted[order] = np.arange(len(order), dtype=np.int32)
        sorted_bytes = np.asarray(self._open_part(chunk, "records"))
        record_bytes = sorted_bytes.take(place_when_sorted, axis=0)
        # NumPy's type "V28" is 28 bytes with no meaning, so each row becomes one record again.
        record_size = record_bytes.shape[1]
        return record_bytes.view(f"V{record_size}").ravel()

    def _store_chunk(self, chunk: int, records: np.ndarray, order: np.ndarray) -> None:
        """Store a chunk's two parts: its sorted records, and where each stood in the file."""
        # NumPy moves rows of plain bytes much faster than records with named fields.
        record_bytes = records.view(np.uint8).reshape(len(records), -1)
        with replacing(self._part_path(chunk, "records")) as scratch:
            np.save(scratch, record_bytes.take(order, axis=0))
        with replacing(self._part_path(chunk, "order")) as scratch:
            np.save(scratch, order.astype(np.int32))

    def _part_path(self, chunk: int, part: str) -> Path:
        return self.workspace.path(self.key, f"{chunk}.{part}.npy")

    def _open_part(self, chunk: int, part: str) -> np.ndarray:
        return map_array(self._part_path(chunk, part))

    def _read_slices(self, chunk: int, part: str, slices: list[slice]) -> np.ndarray:
        stored = self._open_part(chunk, part)
        return np.concatenate([stored[rows] for rows in slices])
