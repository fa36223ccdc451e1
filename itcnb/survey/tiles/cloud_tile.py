"""Segment one buffered tile, and keep the trees that it owns.

A crown on a tile's border is whole in both neighbours, thanks to their buffers, and so both find
it. The tile whose core holds the tree's apex keeps it, and the other drops it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from itcnb.core.cloud import PER_POINT, Cloud
from itcnb.core.geometry.grid import Frame
from itcnb.io.folders import manifest
from itcnb.methods.base import Method
from itcnb.prepare.scene import Scene, resolution_for, with_options
from itcnb.results.result import Result
from itcnb.survey.clouds.blocks import BLOCK, BlockTable, Box, block_numbers, blocks_of
from itcnb.survey.clouds.plan import Common, Tile, owned_blocks
from itcnb.survey.clouds.sources import ScanFile
from itcnb.survey.inputs import SharedInputs
from itcnb.survey.tiles.store import (
    CellRange,
    Claims,
    CoreFields,
    CoreMaps,
    Report,
    owned_labels,
    store_tile,
)
from itcnb.survey.workspace import Workspace, key_of

#: For each chunk that a tile read, in order and by name, the places in it of the points read.
Places = dict[str, np.ndarray]

# A sample reaches this many blocks from its middle, which makes it 0.7 hectares.
_SAMPLE_REACH = 8


def _joined_cloud(clouds: list[Cloud], frame: Frame) -> Cloud:
    """Several clouds as one. A field that only some of them have is zero in the others."""
    fields: dict[str, Any] = {}
    for name in PER_POINT:
        if all(getattr(cloud, name) is None for cloud in clouds):
            continue
        parts = []
        for cloud in clouds:
            values = getattr(cloud, name)
            if values is None:
                # Booleans take on the type of whatever they are joined to.
                values = np.zeros(len(cloud), bool)
            parts.append(values)
        fields[name] = np.concatenate(parts)
    # A piece has at most one further field, which holds heights.
    if all(cloud.extra for cloud in clouds):
        heights = [values for cloud in clouds for values in cloud.extra.values()]
        fields["extra"] = dict.fromkeys(clouds[0].extra, np.concatenate(heights))
    return Cloud(
        **fields,
        crs=frame.crs,
        xy_unit=frame.xy_unit,
        aspect=frame.aspect,
        normalized=clouds[0].normalized,
        height_field=clouds[0].height_field,
    )


def _chosen_by_chunk(
    is_chosen: np.ndarray, places: Places
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each chunk's name, and where its chosen points stand in it and in the joined cloud."""
    start = 0
    for chunk_name, chunk_places in places.items():
        chosen = np.flatnonzero(is_chosen[start : start + len(chunk_places)])
        yield chunk_name, chunk_places[chosen], start + chosen
        start += len(chunk_places)


def _claims_by_chunk(labels: np.ndarray, places: Places) -> dict[str, Claims]:
    """Hand the labels of a joined cloud back to its chunks, leaving out points of no tree."""
    claimed = _chosen_by_chunk(labels != 0, places)
    return {name: Claims(in_chunk, labels[in_cloud]) for name, in_chunk, in_cloud in claimed}


def _fields_by_chunk(
    fields: dict[str, np.ndarray], is_in_core: np.ndarray, places: Places
) -> dict[str, CoreFields]:
    """Hand back the fields that the method added. A point gets the values of its own tile."""
    if not fields:
        return {}
    return {
        chunk_name: CoreFields(in_chunk, {name: fields[name][in_cloud] for name in fields})
        for chunk_name, in_chunk, in_cloud in _chosen_by_chunk(is_in_core, places)
    }


@dataclass(frozen=True)
class CloudJob:
    """All that a worker needs for one tile of a survey of clouds. `Job` describes its members."""

    tile: Tile
    common: Common
    inputs: SharedInputs
    workspace: Workspace
    #: The cell size of the survey's canopy model, where that is not the method's own.
    canopy_resolution: float | None = None

    @property
    def name(self) -> str:
        return self.tile.name

    @property
    def sources(self) -> tuple[ScanFile, ...]:
        return self.tile.sources

    @property
    def density(self) -> float:
        return self.tile.zone.density

    @property
    def resolution(self) -> float:
        return resolution_for(self.density)

    @property
    def fullness(self) -> int:
        return self.tile.points

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The buffered box in local metres, cut to the survey so as to share its edge cells."""
        box = self.tile.buffered
        corners = np.array([[box.west, box.south], [box.east, box.north]]) * BLOCK
        local_corners = np.clip(corners - self.common.frame.origin, 0, self.common.extent)
        west, south, east, north = local_corners.ravel().tolist()
        return west, south, east, north

    def key(self, *identities: Any) -> str:
        files = [(source.key, source.key in self.tile.zone.source_keys) for source in self.sources]
        place = (self.tile.core, self.bounds, self.common.frame.origin)
        canopy = (self.tile.gives_canopy, self.canopy_resolution)
        return key_of(files, place, canopy, self.density, *identities)

    def scene(self) -> Scene:
        scene, _ = self._load()
        return scene

    def sample(self) -> Scene:
        blocks = BlockTable.joined([source.usable_blocks() for source in self._own_sources])
        blocks = blocks.select(self.tile.core.holds_blocks(blocks.column, blocks.row))
        # The block nearest their middle, since the middle itself may be a lake.
        distance = np.hypot(blocks.column - blocks.column.mean(), blocks.row - blocks.row.mean())
        column = int(blocks.column[distance.argmin()])
        row = int(blocks.row[distance.argmin()])
        square = Box(column, row, column + 1, row + 1).widened(_SAMPLE_REACH)
        tile = replace(self.tile, buffered=square.within(self.tile.buffered))
        return replace(self, tile=tile).scene()

    @property
    def _own_sources(self) -> list[ScanFile]:
        """Those of the tile's files that belong to its zone."""
        return [source for source in self.sources if source.key in self.tile.zone.source_keys]

    def run(self, method: Method, key: str) -> None:
        scene, places = self._load()
        result = self.inputs.segment(scene, method)
        is_in_core = self._is_in_core(scene.cloud)
        is_owned = is_in_core[scene.points.index[result.top_points]]
        labels = owned_labels(result.labels, is_owned, is_in_core)
        resolution = self.canopy_resolution or result.resolution
        store_tile(
            self.workspace,
            key,
            trees=result.trees[is_owned],
            claims=_claims_by_chunk(labels, places),
            fields=_fields_by_chunk(result.fields, is_in_core, places),
            maps=self._core_maps(result, resolution),
            report=Report.of(result, is_owned, resolution),
        )

    def _load(self) -> tuple[Scene, Places]:
        """The tile's points with their buffer, and where each came from."""
        clouds = []
        places = {}
        for source in self.sources:
            for piece in source.pieces(self.tile.buffered):
                clouds.append(piece.cloud)
                places[piece.chunk_name] = piece.places
        frame = self.common.frame
        cloud = _joined_cloud(clouds, frame)
        scene = Scene(cloud, origin=frame.origin, density=self.density, bounds=self.bounds)
        return with_options(scene, self.inputs.options), places

    def _is_in_core(self, cloud: Cloud) -> np.ndarray:
        """Which points lie in the tile's own square, and there in its own zone."""
        column, row = blocks_of(cloud.x, cloud.y)
        is_in_square = self.tile.core.holds_blocks(column, row)
        if len(self._own_sources) == len(self.sources):
            return is_in_square
        owned = owned_blocks(self.tile.zone, self.common.zones, self.sources)
        return is_in_square & np.isin(block_numbers(column, row), owned)

    def _core_maps(self, result: Result, resolution: float) -> CoreMaps:
        """The cells of the canopy model and of added maps whose centres lie in the core."""
        if not self.tile.gives_canopy:
            return CoreMaps({}, cells=None)
        grid = result.scene.grid(resolution)
        row_count, column_count = grid.shape
        x, y = grid.centre(np.arange(row_count), np.arange(column_count))
        origin_x, origin_y = self.common.frame.origin
        block_column, block_row = blocks_of(x + origin_x, y + origin_y)
        columns = np.flatnonzero(self.tile.core.holds_columns(block_column))
        rows = np.flatnonzero(self.tile.core.holds_rows(block_row))
        if not (len(rows) and len(columns)):
            return CoreMaps({}, cells=None)

        maps = {manifest.CHM: result.scene.canopy(resolution)[np.ix_(rows, columns)]}
        for name, raster in result.rasters.items():
            # Where files differ in density, the tile's own cells may not be the survey's.
            centres = np.meshgrid(x[columns], y[rows])
            own_cells = result.scene.grid(result.resolution).cell(*centres)
            maps[manifest.map_file(name)] = raster.values[own_cells]
        cells = CellRange(
            first_column=grid.first_column + columns[0],
            top_row=grid.top_row - rows[0],
            rows=len(rows),
            columns=len(columns),
        )
        return CoreMaps(maps, cells)
