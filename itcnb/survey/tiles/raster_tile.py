"""Tiles of a survey that is made of rasters: how they are laid out, and how each is segmented.

A raster can be read a window at a time, so nothing has to be unpacked first.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from itcnb.io.folders import manifest
from itcnb.io.rasters.canopy import is_extreme_filler, read_window
from itcnb.io.rasters.mosaics import Mosaic, Window
from itcnb.methods.base import Method
from itcnb.prepare.scene import Scene, with_options
from itcnb.survey.clouds.sources import ScanFile
from itcnb.survey.inputs import SharedInputs
from itcnb.survey.tiles.store import CellRange, Claims, CoreMaps, Report, owned_labels, store_tile
from itcnb.survey.workspace import Workspace, key_of, stamp

#: The name under which a tile stores the claims of its trees on the cells that it read.
CELLS = "cells"
# A default tile is this many cells wide, which is a whole number of a GeoTIFF's own blocks. Even
# the hungriest method then needs only a few hundred megabytes.
_DEFAULT_SIDE = 768


@dataclass(frozen=True, eq=False)
class RasterJob:
    """All that a worker needs for one tile. Its mosaic has only the rasters that it reads."""

    mosaic: Mosaic
    core: Window
    buffered: Window
    inputs: SharedInputs
    workspace: Workspace

    #: The clouds that must be unpacked first, of which there are none.
    sources: tuple[ScanFile, ...] = ()

    @property
    def name(self) -> str:
        """Words by which a user can find the tile, if it fails."""
        first_cell = f"row {self.core.rows.start}, column {self.core.columns.start}"
        return f"the tile from {first_cell} ({self.mosaic.parts[0].band.name})"

    @property
    def density(self) -> float:
        return self.mosaic.grid.resolution**-2

    @property
    def resolution(self) -> float:
        return self.mosaic.grid.resolution

    @property
    def is_counted(self) -> bool:
        return isinstance(self.workspace.read_json(self.key("count")), int)

    @property
    def fullness(self) -> int:
        """The number of the core's cells that have data, as `count_cells` found it."""
        count = self.workspace.read_json(self.key("count"))
        return count if isinstance(count, int) else 0

    def key(self, *identities: Any) -> str:
        """A key for work on this tile, which also changes with any of the `identities`."""
        parts = self.mosaic.parts
        files = [(stamp(file), part.z_unit) for part in parts for file in part.band.files]
        frame = self.mosaic.frame
        place = (frame.origin, frame.xy_unit, frame.aspect, self.mosaic.grid)
        return key_of(self.core, self.buffered, files, place, self.mosaic.notes, *identities)

    def count_cells(self) -> None:
        """Store how many of the core's cells have data, so that empty tiles can be passed over."""
        metres, stored = self.mosaic.read(self.core)
        has_data = np.isfinite(metres) & ~is_extreme_filler(metres, stored)
        self.workspace.write_json(self.key("count"), int(np.count_nonzero(has_data)))

    def scene(self) -> Scene:
        """The tile's cells with their buffer."""
        options = self.inputs.options
        return with_options(
            Scene(read_window(self.mosaic, self.buffered, options.terrain)), options
        )

    def sample(self) -> Scene:
        # Cells need no ground and no search for noise, so the whole tile is quick enough.
        return self.scene()

    def run(self, method: Method, key: str) -> None:
        """Segment the tile, and store the trees whose apex lies in its core under `key`."""
        result = self.inputs.segment(self.scene(), method)
        core = self.core.slices_in(self.buffered)
        is_core_cell = np.zeros(self.buffered.shape, bool)
        is_core_cell[core] = True
        is_in_core = is_core_cell.ravel()

        is_owned = is_in_core[result.scene.points.index[result.top_points]]
        labels = owned_labels(result.labels, is_owned, is_in_core)
        claimed = np.flatnonzero(labels).astype(np.int32)
        maps = {manifest.CHM: result.scene.canopy(surface="highest")[core]}
        for name, raster in result.rasters.items():
            maps[manifest.map_file(name)] = raster.values[core]
        for name, values in result.fields.items():
            maps[manifest.cell_field_file(name)] = values.reshape(self.buffered.shape)[core]
        top_row = self.mosaic.grid.top_row - self.core.rows.start
        store_tile(
            self.workspace,
            key,
            trees=result.trees[is_owned],
            claims={CELLS: Claims(claimed, labels[claimed])},
            fields={},
            maps=CoreMaps(maps, CellRange(self.core.columns.start, top_row, *self.core.shape)),
            report=Report.of(result, is_owned, result.resolution),
        )


def _widened(window: Window, margin: int) -> Window:
    rows = range(window.rows.start - margin, window.rows.stop + margin)
    return Window(rows, range(window.columns.start - margin, window.columns.stop + margin))


def tile_side(resolution: float, tile_size: float | None) -> int:
    """The width of a tile in cells."""
    return max(1, round(tile_size / resolution)) if tile_size else _DEFAULT_SIDE


def lay_tiles(
    mosaic: Mosaic, side: int, buffer: float, inputs: SharedInputs, workspace: Workspace
) -> list[RasterJob]:
    """A job for each tile that a raster reaches, and the area too, from the north-west on."""
    places = set()
    for part in mosaic.parts:
        rows, columns = part.window
        tile_rows = range(rows.start // side, math.ceil(rows.stop / side))
        tile_columns = range(columns.start // side, math.ceil(columns.stop / side))
        places |= {(row, column) for row in tile_rows for column in tile_columns}

    area = inputs.options.area
    wanted = area.in_frame(mosaic.frame).widened(0) if area else None
    margin = math.ceil(buffer / mosaic.grid.resolution)
    jobs = []
    for row, column in sorted(places):
        square = Window(
            range(row * side, (row + 1) * side), range(column * side, (column + 1) * side)
        )
        core = square.overlap(mosaic.whole)
        if wanted is None or wanted.intersects(shapely.box(*mosaic.bounds_of(core))):
            buffered = _widened(core, margin).overlap(mosaic.whole)
            jobs.append(RasterJob(mosaic.within(buffered), core, buffered, inputs, workspace))
    return jobs
