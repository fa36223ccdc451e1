"""A survey of canopy models, or of surface models with their terrain: its tiles and its stages.

A raster can be read a window at a time, so nothing has to be unpacked first.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from itcnb.core.errors import InputError, LimitError
from itcnb.core.geometry.grid import Frame
from itcnb.core.notes import Cure, Option
from itcnb.io.crs import SettledUnits
from itcnb.io.folders import manifest
from itcnb.io.geotiff import check_window
from itcnb.io.rasters.canopy import is_extreme_filler, read_window
from itcnb.io.rasters.mosaics import (
    BYTES_TO_READ_A_CELL,
    Mosaic,
    Window,
    make_mosaic,
    map_bounds,
    open_band,
    settle_band,
)
from itcnb.methods.base import Method
from itcnb.prepare.scene import Scene, with_options
from itcnb.survey.clouds.plan import check_span
from itcnb.survey.clouds.sources import ScanFile
from itcnb.survey.clouds.unpacking import System, far_away, misfits
from itcnb.survey.description import describe_rasters, describe_survey, notes_on_survey_area
from itcnb.survey.execution import Failures, run_steps, with_first_reason
from itcnb.survey.inputs import SharedInputs
from itcnb.survey.publishing import (
    Request,
    map_files,
    mosaic_writer,
    output_names,
    write_outputs,
)
from itcnb.survey.tiles.segmenting import segment_tiles, settle_method
from itcnb.survey.tiles.store import CellRange, Claims, Report, StoredTile, owned_labels, store_tile
from itcnb.survey.workspace import Workspace, key_of, stamp

#: The name under which a tile stores the claims of its trees on the cells that it read.
CELLS = "cells"
# A default tile is this many cells wide, which is a whole number of a GeoTIFF's own blocks. Even
# the hungriest method then needs only a few hundred megabytes.
_DEFAULT_SIDE = 768
#: The cells of one survey. The widest survey, of 100 km each way, has 40 billion at 0.5 m.
MAX_SURVEY_CELLS = 50_000_000_000
#: Each tile is planned before the first one runs. The largest survey has fewer default tiles.
MAX_TILES = 100_000
# So many cells at the end of a raster's last row show whether its file is whole.
_CELLS_OF_LAST_ROW = 100_000
_CODES_OF_LIMITS = ("too_large", "too_many_cells")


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
            maps=maps,
            cells=CellRange(self.core.columns.start, top_row, *self.core.shape),
            report=Report.of(result, is_owned, result.resolution),
        )


def _widened(window: Window, margin: int) -> Window:
    rows = range(window.rows.start - margin, window.rows.stop + margin)
    return Window(rows, range(window.columns.start - margin, window.columns.stop + margin))


def _cell_count(windows: list[Window]) -> int:
    return sum(math.prod(window.shape) for window in windows)


def _check_cell_count(windows: list[Window]) -> None:
    cells = _cell_count(windows)
    if cells > MAX_SURVEY_CELLS:
        raise LimitError(
            f"The rasters have {cells:,} cells, over the limit of {MAX_SURVEY_CELLS:,} for one "
            "survey",
            Cure("resample them to coarser cells, or run a part with {}.", Option("area")),
            code="too_many_cells",
        )


def _places_of_tiles(windows: list[Window], side: int, resolution: float) -> set[tuple[int, int]]:
    """The row and the column of each tile that reaches into any of the windows."""
    too_many = LimitError(
        f"Tiles of {side * resolution:g} m would be over the limit of {MAX_TILES:,} tiles",
        Cure("give a larger {}, or run a part with {}.", Option("tile_size"), Option("area")),
    )
    places: set[tuple[int, int]] = set()
    for rows, columns in windows:
        tile_rows = range(rows.start // side, math.ceil(rows.stop / side))
        tile_columns = range(columns.start // side, math.ceil(columns.stop / side))
        if len(tile_rows) * len(tile_columns) > MAX_TILES:
            raise too_many
        places.update(product(tile_rows, tile_columns))
        if len(places) > MAX_TILES:
            raise too_many
    return places


def _windows_to_tile(mosaic: Mosaic, wanted: shapely.Geometry | None) -> list[Window]:
    """The rasters; or the boxes around an area's polygons, if those have fewer cells."""
    of_rasters = [part.window for part in mosaic.parts]
    if wanted is None:
        return of_rasters
    polygons = [polygon for polygon in shapely.get_parts(wanted) if not polygon.is_empty]
    # One cell more takes in the tiles that a polygon only touches.
    boxes = [_widened(mosaic.window_over(polygon.bounds), 1) for polygon in polygons]
    of_area = [box.overlap(mosaic.whole) for box in boxes]
    of_area = [window for window in of_area if all(window.shape)]
    return min(of_rasters, of_area, key=_cell_count)


def lay_tiles(
    mosaic: Mosaic, side: int, buffer: float, inputs: SharedInputs, workspace: Workspace
) -> list[RasterJob]:
    """A job for each tile that a raster reaches, and the area too, from the north-west on."""
    area = inputs.options.area
    wanted = area.in_frame(mosaic.frame).widened(0) if area else None
    windows = _windows_to_tile(mosaic, wanted)
    _check_cell_count(windows)
    places = _places_of_tiles(windows, side, mosaic.grid.resolution)

    margin = math.ceil(buffer / mosaic.grid.resolution)
    rows, columns = (min(length, side + 2 * margin) for length in mosaic.grid.shape)
    cure = Cure("give a smaller {} or {}.", Option("tile_size"), Option("buffer"))
    check_window("a tile with its buffer", (rows, columns), BYTES_TO_READ_A_CELL, cure)

    jobs = []
    for row, column in sorted(places):
        square = Window(
            range(row * side, (row + 1) * side), range(column * side, (column + 1) * side)
        )
        core = square.overlap(mosaic.whole)
        if wanted is None or wanted.intersects(shapely.box(*mosaic.bounds_of(core))):
            buffered = _widened(core, margin).overlap(mosaic.whole)
            nearby = mosaic.within(buffered)
            if nearby.within(core).parts:
                jobs.append(RasterJob(nearby, core, buffered, inputs, workspace))
    return jobs


def _tree_ids(job: RasterJob, neighbours: list[tuple[RasterJob, StoredTile]]) -> np.ndarray:
    """The ids on a tile's core, from the trees of all the tiles that reach into it."""
    tree_ids = np.zeros(job.core.shape, np.int32)
    for neighbour, tile in neighbours:
        claims = tile.claims(CELLS)
        if claims is None:
            continue
        labels = np.zeros(neighbour.buffered.shape, np.int32)
        labels.flat[claims.places] = claims.labels
        shared = neighbour.buffered.overlap(job.core)
        labels = labels[shared.slices_in(neighbour.buffered)]
        target = tree_ids[shared.slices_in(job.core)]
        # A claim from outside the cell's own tile is negative, and gives way.
        wins = (labels > 0) | ((labels < 0) & (target == 0))
        target[wins] = np.abs(labels[wins]) + tile.offset
    return tree_ids


def write_label_mosaic(
    jobs: list[RasterJob], tiles: list[StoredTile], frame: Frame, path: Path
) -> None:
    """Write the ids on the cells of chm.tif, a tile at a time. Each job has made its tile."""
    top = np.array([job.buffered.rows.start for job in jobs])
    bottom = np.array([job.buffered.rows.stop for job in jobs])
    with mosaic_writer(tiles, frame, path, np.int32) as write:
        for job, tile in zip(jobs, tiles, strict=True):
            # Looking at the rows first spares comparing every tile with every other.
            in_rows = np.flatnonzero((top < job.core.rows.stop) & (bottom > job.core.rows.start))
            near = [i for i in in_rows if all(jobs[i].buffered.overlap(job.core).shape)]
            write(tile, _tree_ids(job, [(jobs[i], tiles[i]) for i in near]))


def _system_of(units: SettledUnits) -> System:
    is_stretched = units.aspect != 1
    return System(units.crs.to_wkt() if units.crs else None, 1 if is_stretched else units.xy_unit)


def _refuse_layers(mosaic: Mosaic) -> None:
    """Refuse two rasters of one place. They are layers, such as surface and terrain, not tiles."""
    name_by_window: dict[Window, str] = {}
    for part in mosaic.parts:
        if part.window in name_by_window:
            raise InputError(
                f"{name_by_window[part.window]} and {part.band.name} cover the same ground",
                Cure(
                    "give only the canopy or surface models, and a terrain model as {}.",
                    Option("terrain"),
                ),
                code="wrong_object",
            )
        name_by_window[part.window] = part.band.name


def _open_mosaic(request: Request) -> tuple[Mosaic, Failures]:
    """The rasters on one grid, and why some of them cannot be part of it."""
    reading = request.reading
    bands = {}
    settled = {}
    failures = {}
    for name, path in request.scans.files.items():
        try:
            band = open_band(path, kind="a canopy model")
            units = settle_band(band, reading["crs"], reading["units"], reading["z_units"])
            if len(request.scans.files) > 1:
                # A file that was cut off would spoil every tile that it reaches, not just its own.
                rows, columns = band.shape
                first_column = max(columns - _CELLS_OF_LAST_ROW, 0)
                band.read(slice(rows - 1, rows), slice(first_column, columns))
            bands[name] = band
            settled[name] = units
        except (InputError, LimitError) as error:
            failures[name] = error.note
    if not bands:
        reason = with_first_reason("No file could be read.", failures)
        raise LimitError(reason) if reason.code in _CODES_OF_LIMITS else InputError(reason)

    failures |= misfits({name: _system_of(units) for name, units in settled.items()})
    alike = {name: band for name, band in bands.items() if name not in failures}
    corners = {
        name: np.reshape(map_bounds(band), (2, 2)) * settled[name].xy_unit
        for name, band in alike.items()
        # Each raster on a stretched map has a scale of its own, so their corners do not compare.
        if settled[name].aspect == 1
    }
    failures |= far_away(corners, {name: math.prod(band.shape) for name, band in alike.items()})
    usable = [name for name in bands if name not in failures]
    # On a stretched map each raster has found the scale at its own place. The middle one's is used.
    with_crs = [settled[name] for name in usable if settled[name].crs] or [settled[usable[0]]]
    common = sorted(with_crs, key=lambda units: units.xy_unit)[len(with_crs) // 2]
    z_units = [settled[name].z_unit for name in usable]
    mosaic = make_mosaic([bands[name] for name in usable], z_units, common)

    _refuse_layers(mosaic)
    check_span(max(mosaic.grid.bounds), "rasters")
    return mosaic, failures


def _tiles_with_data(request: Request, jobs: list[RasterJob]) -> tuple[list[RasterJob], Failures]:
    steps = {job.name: job.count_cells for job in jobs if not job.is_counted}
    failures = run_steps(steps, label="Reading", unit="tile", client=request.client)
    with_data = [job for job in jobs if job.fullness]
    if not with_data:
        outcome = "The rasters have no data that can be read there."
        if failures:
            raise InputError(with_first_reason(outcome, failures))
        raise InputError(outcome, "Check how they were exported.", code="no_data")
    return with_data, failures


def run_rasters(request: Request) -> None:
    """Open the rasters, lay tiles, settle the method, run the tiles, write and publish."""
    out = request.out
    options = request.shared.options
    mosaic, failures = _open_mosaic(request)
    inputs = [file for part in mosaic.parts for file in part.band.files]
    inputs += [*request.scans.files.values(), *request.shared.files]
    out.prepare(output_names([manifest.LABEL_RASTER], options), inputs)

    _, _, east, north = mosaic.grid.bounds
    request.shared.check_tops_overlap(mosaic.frame, (east, north))
    side = _DEFAULT_SIDE
    if request.tile_size:
        side = max(1, round(request.tile_size / mosaic.grid.resolution))
    all_jobs = lay_tiles(mosaic, side, request.buffer, request.shared, out.workspace)
    if options.area and not all_jobs:
        raise mosaic.missed_by(options.area)
    jobs, unread_tiles = _tiles_with_data(request, all_jobs)
    method, estimate_keys = settle_method(request.method, jobs, request.client)
    segmented = segment_tiles([(method, job) for job in jobs], request.client)

    # Only now is it known which maps the method adds.
    maps = map_files(segmented.tiles, are_rasters=True)
    names = output_names([manifest.LABEL_RASTER, *maps], options)
    out.prepare(names, inputs)
    notes = notes_on_survey_area(options.area, mosaic.frame, mosaic.covers)
    own_part = describe_rasters(mosaic, side, len(jobs), method, notes)
    description = describe_survey(request, own_part, segmented, failures | unread_tiles, names)
    done = [job for job in jobs if job.name not in segmented.failures]
    labels_path = out.staging / manifest.LABEL_RASTER
    step = partial(write_label_mosaic, done, segmented.tiles, mosaic.frame, labels_path)
    steps = {manifest.LABEL_RASTER: step}
    write_outputs(request, segmented.tiles, mosaic.frame, description, steps, moves={})
    out.publish(names, labelled_files=[])

    keys_in_use = list(estimate_keys)
    keys_in_use += [job.key("count") for job in all_jobs]
    keys_in_use += [tile.key for tile in segmented.tiles]
    out.workspace.keep_only(keys_in_use)
