"""One file of a survey, unpacked once so that any tile can pick its points from it.

Decompressing LAZ is slow, and several tiles need parts of the same file. So the file is read once,
in chunks that fit in memory, and each chunk's raw records are stored sorted by block.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from itcnb.core.cloud import Cloud
from itcnb.core.errors import MAX_EXTENT, InputError
from itcnb.core.notes import Note
from itcnb.io.clouds.las_reading import as_las, open_las, read_chunks
from itcnb.io.clouds.reading import heights_in, read_cloud, usual_height_field
from itcnb.io.folders.staging import replacing
from itcnb.io.paths import LAS_SIGNATURE, existing_file, signature
from itcnb.prepare.noise import find_noise
from itcnb.survey.clouds.blocks import BlockTable, Box, sort_into_blocks
from itcnb.survey.workspace import Workspace, key_of, map_array, stamp

Corner = tuple[float, float]
# The very lowest points of a file may be noise.
_FLOOR_QUANTILES = (0.1, 0.5)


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


def _corners(x: np.ndarray, y: np.ndarray) -> list[Corner]:
    if not len(x):
        return []
    return [(x.min(), y.min()), (x.max(), y.max())]


def _without_records(cloud: Cloud) -> Cloud:
    """The raw records take much memory, and of their further fields a tile needs only heights."""
    field = cloud.height_field or usual_height_field(cloud)
    if field is None:
        return replace(cloud, las=None)
    return replace(cloud, las=None, extra={field: heights_in(cloud, field)})


@dataclass(frozen=True)
class ScanFile:
    """One input file. `reading` holds the options of `itcnb.read_cloud` that it is read with."""

    #: The name of its file, with that of its folder if another file has the same.
    name: str
    path: Path
    key: str
    reading: dict[str, Any]
    workspace: Workspace

    @classmethod
    def of(cls, name: str, path: Path, reading: dict[str, Any], workspace: Workspace) -> ScanFile:
        """A source whose key changes when the file or the options do."""
        key = key_of(name, stamp(path), reading)
        return cls(name, path, key, reading, workspace)

    @property
    def output_name(self) -> str:
        """The name of the labelled copy, which is always LAZ."""
        if self.path.suffix.lower() == ".laz":
            return self.name
        return f"{Path(self.name).stem}.laz"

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
        if not (self.workspace.has(self.key, "unpacked") and self.has_summary):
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
            return [BlockTable.from_array(stored[str(chunk)]) for chunk in range(len(stored))]

    def usable_blocks(self) -> BlockTable:
        """The blocks that hold more than noise. A block is listed once for each chunk."""
        blocks = BlockTable.joined(self.block_tables())
        return blocks.select(blocks.usable_points > 0)

    def unpack(self) -> None:
        """Decompress the file a chunk at a time, and store its points, index and summary."""
        if signature(existing_file(self.path)) != LAS_SIGNATURE:
            raise InputError(
                f"{self.name} is not LAS or LAZ, which tiling needs",
                "convert it, or run it alone without tiles.",
                code="unknown_format",
            )
        tables = {}
        chunk_sizes = []
        corners = []
        lowest_z = []
        with open_las(self.path) as reader:
            for chunk, records in enumerate(read_chunks(self.path, reader)):
                las = as_las(reader.header, records)
                cloud = read_cloud(las, name=self.name, **self.reading)
                # Noise is looked for twice, to answer two questions. Here it keeps a stray point
                # from moving the survey's corner or density, or from getting a tile of its own,
                # and no point is dropped. Each tile then decides which points to leave out, since
                # only it sees a point's neighbours in other files. Either search is about a
                # fiftieth of a survey's work, and sharing answers would save less than half of one.
                is_usable = ~find_noise(cloud)
                corners += _corners(cloud.x[is_usable], cloud.y[is_usable])
                self._check_span(corners)
                order, table = sort_into_blocks(cloud.x, cloud.y, is_usable)
                lowest_z.append(np.minimum.reduceat(cloud.z[order], table.start))
                self._store_chunk(chunk, records, order)
                tables[str(chunk)] = table.to_array()
                chunk_sizes.append(len(records))
        if not chunk_sizes:
            raise InputError(
                f"{self.name} has no points", "remove it, or export it again.", code="no_data"
            )

        # The CRS and the units come from the header, so the last chunk speaks for all.
        summary = Summary(
            chunks=chunk_sizes,
            corners=corners,
            notes=cloud.notes,
            crs=cloud.crs.to_wkt() if cloud.crs else None,
            xy_unit=cloud.xy_unit,
            z_unit=cloud.z_unit,
            aspect=cloud.aspect,
            floor=tuple(np.quantile(np.concatenate(lowest_z), _FLOOR_QUANTILES)),
        )
        self.workspace.write_arrays(self.key, tables)
        self.workspace.write_record(self.key, summary)
        self.workspace.path(self.key, "unpacked").touch()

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
