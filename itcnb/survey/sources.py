"""A survey's files, unpacked once and sorted into small blocks that any tile can pick from."""

from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from itcnb.core.cloud import Cloud
from itcnb.core.density import DENSITY_CELL
from itcnb.core.errors import InputError
from itcnb.core.points import group_by
from itcnb.io.clouds import read_cloud
from itcnb.io.las_reading import LAS_SIGNATURE, as_las, open_las, read_chunks
from itcnb.io.paths import existing_file, signature
from itcnb.io.staging import replacing
from itcnb.prepare.noise import find_noise
from itcnb.survey.workspace import Workspace, key_of, stamp

BLOCK = DENSITY_CELL
Box = tuple[int, int, int, int]  # blocks: west, south, and one past east and north


def find_files(inputs: Any) -> list[Path]:
    """The LAS and LAZ files that some paths name, folders included, sorted by name."""
    files = []
    for given in [inputs] if isinstance(inputs, str | PathLike) else inputs:
        if not isinstance(given, str | PathLike):
            raise InputError(
                f"A survey is made of files, not of a {type(given).__name__}; give paths."
            )
        path = Path(given).expanduser().absolute()
        if not path.exists():
            raise InputError(f"There is no file or folder {path}; check the name.")
        inside = (
            f for f in path.iterdir() if f.suffix.lower() in (".las", ".laz") and f.name[0] != "."
        )
        files += list(inside) if path.is_dir() else [path]
    by_name: dict[str, Path] = {}
    for file in dict.fromkeys(files):
        if (other := by_name.setdefault(file.stem.lower(), file)) != file:
            raise InputError(
                f"{other} and {file} would both be written as {file.stem}.laz; rename one."
            )
    if not by_name:
        raise InputError("There is no LAS or LAZ file there; name the folder that holds the tiles.")
    return sorted(by_name.values(), key=lambda f: f.name)


def blocks_of(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The column and row of the block that holds each position, given in map metres."""
    return np.floor(x / BLOCK).astype(np.int64), np.floor(y / BLOCK).astype(np.int64)


def in_box(column: np.ndarray, row: np.ndarray, box: Box) -> np.ndarray:
    return (column >= box[0]) & (row >= box[1]) & (column < box[2]) & (row < box[3])


def _sort_into_blocks(cloud: Cloud, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The order of the points, and a row for each block: column, row, start, end, usable points."""
    column, row = blocks_of(cloud.x, cloud.y)
    keys = (row - row.min()) * (np.ptp(column) + 1) + column - column.min()
    if not 0 <= keys.min() <= keys.max() <= 4 * len(keys):  # a stray point far away
        keys = np.unique(np.column_stack([row, column]), axis=0, return_inverse=True)[1].ravel()
    order, starts = group_by(keys, int(keys.max()) + 1)
    held = np.flatnonzero(np.diff(starts))
    first = order[starts[held]]
    counts = np.bincount(keys[usable], minlength=len(starts))[held]
    return order, np.column_stack(
        [column[first], row[first], starts[held], starts[held + 1], counts]
    )


@dataclass(frozen=True)
class Source:
    """One input file, with the options that it is read with."""

    path: Path
    key: str
    reading: dict[str, Any]
    workspace: Workspace

    @classmethod
    def of(cls, path: Path, reading: dict[str, Any], workspace: Workspace) -> "Source":
        return cls(path, key_of(stamp(path), reading), reading, workspace)

    @property
    def output_name(self) -> str:
        return self.path.name if self.path.suffix.lower() == ".laz" else f"{self.path.stem}.laz"

    @property
    def summary(self) -> dict[str, Any] | None:
        """Counts, corners, CRS and notes; None until the file has been unpacked once."""
        return self.workspace.read_json(self.key)

    @property
    def is_unpacked(self) -> bool:
        return self.workspace.has(self.key, "unpacked") and self.summary is not None

    def _chunk_path(self, chunk: int, part: str) -> Path:
        return self.workspace.path(self.key, f"{chunk}.{part}.npy")

    def unpack(self) -> None:
        """Decompress the file once, a chunk at a time."""
        if signature(existing_file(self.path)) != LAS_SIGNATURE:
            raise InputError(
                f"{self.path.name} is not LAS or LAZ, which tiling needs; convert it, or run it "
                "alone without tiles."
            )
        blocks, sizes, spans = {}, [], []
        with open_las(self.path) as reader:
            for chunk, records in enumerate(read_chunks(self.path, reader)):
                cloud = read_cloud(
                    as_las(reader.header, records), name=self.path.name, **self.reading
                )
                usable = ~find_noise(cloud)
                if usable.any():
                    x, y = cloud.x[usable], cloud.y[usable]
                    spans += [(x.min(), y.min()), (x.max(), y.max())]
                order, blocks[str(chunk)] = _sort_into_blocks(cloud, usable)
                as_bytes = records.view(np.uint8).reshape(len(records), -1)
                for part, values in (
                    ("records", as_bytes.take(order, axis=0)),
                    ("order", order.astype(np.int32)),
                ):
                    with replacing(self._chunk_path(chunk, part)) as scratch:
                        np.save(scratch, values)
                sizes.append(len(records))
        if not sizes:
            raise InputError(f"{self.path.name} has no points; remove it, or export it again.")
        self.workspace.write_arrays(self.key, blocks)
        units = {
            "crs": cloud.crs.to_wkt() if cloud.crs else None,
            "xy_unit": cloud.xy_unit,
            "z_unit": cloud.z_unit,
        }
        self.workspace.write_json(
            self.key, {"chunks": sizes, "corners": spans, "notes": cloud.notes} | units
        )
        self.workspace.path(self.key, "unpacked").touch()

    def blocks(self) -> list[np.ndarray]:
        """The block table of each chunk."""
        with self.workspace.read_arrays(self.key) as stored:
            return [stored[str(chunk)] for chunk in range(len(stored))]

    def _chunk(self, chunk: int) -> tuple[np.ndarray, np.ndarray]:
        records, order = (
            np.load(self._chunk_path(chunk, part), mmap_mode="r") for part in ("records", "order")
        )
        return records, order

    def pieces(self, box: Box) -> Iterator[tuple[int, np.ndarray, Cloud]]:
        """For each chunk with points in a box: its number, their places in it, and the points."""
        with open_las(self.path) as reader:
            header = reader.header
        for chunk, blocks in enumerate(self.blocks()):
            start, end = blocks[in_box(blocks[:, 0], blocks[:, 1], box), 2:4].T
            if len(start):
                is_new_run = np.append(True, start[1:] != end[:-1])
                runs = list(map(slice, start[is_new_run], end[np.roll(is_new_run, -1)]))
                records, order = (
                    np.concatenate([values[run] for run in runs]) for values in self._chunk(chunk)
                )
                las = as_las(header, records.view(header.point_format.dtype()).ravel())
                yield chunk, order, read_cloud(las, **self.reading)

    def records(self, chunk: int) -> np.ndarray:
        """A chunk's raw records, back in file order."""
        records, order = self._chunk(chunk)
        place = np.empty(len(order), np.int32)
        place[order] = np.arange(len(order), dtype=np.int32)
        return np.asarray(records).take(place, axis=0).view(f"V{records.shape[1]}").ravel()
