"""A survey of LAS and LAZ files: the work on one tile, and then the stages of the whole.

A crown on a tile's border is whole in both neighbours, thanks to their buffers, and so both find
it. The tile whose core holds the tree's apex keeps it, and the other drops it. Each stage skips the
steps that the workspace already holds.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from itcnb.core.cloud import PER_POINT, Cloud
from itcnb.core.errors import InputError, LimitError
from itcnb.core.geometry.grid import Frame
from itcnb.core.notes import revised, warning
from itcnb.io.clouds.one_piece import notes_on_unread
from itcnb.io.clouds.reading import HEIGHT_FIELD
from itcnb.io.folders import manifest
from itcnb.methods.base import Method
from itcnb.prepare.scene import Scene, has_given_heights, resolution_for, with_options
from itcnb.prepare.sources import window_of
from itcnb.results.result import Result
from itcnb.survey.clouds.parts import common_scale, near_by_header, near_by_index, whole_or_part
from itcnb.survey.clouds.plan import Common, Plan, Tile, Zone, make_plan, owned_blocks
from itcnb.survey.clouds.sources import (
    BLOCK,
    BlockTable,
    Box,
    ScanFile,
    block_numbers,
    blocks_of,
    labelled_name,
)
from itcnb.survey.clouds.unpacking import ensure_unpacked, read_sources
from itcnb.survey.description import (
    as_one_scan,
    describe_clouds,
    describe_survey,
    notes_on_survey_area,
)
from itcnb.survey.execution import Failures, Step, points_per_tile
from itcnb.survey.inputs import SharedInputs
from itcnb.survey.publishing import (
    LabelledFile,
    Request,
    map_files,
    output_names,
    write_outputs,
)
from itcnb.survey.tiles.segmenting import Job, Segmented, segment_tiles, settle_method
from itcnb.survey.tiles.store import (
    CellRange,
    Claims,
    CoreFields,
    Report,
    owned_labels,
    store_tile,
    types_of_extras,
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
    #: Whether heights from a terrain model or a field are saved with the points, as a result's are.
    keeps_heights: bool = False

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
        canopy = (self.tile.gives_canopy, self.canopy_resolution, self.keeps_heights)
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
        if self.keeps_heights and has_given_heights(scene):
            # The pieces hold their heights in metres, and the file in its own unit.
            heights = scene.height / self.sources[0].summary().z_unit
            result = result.with_extras(fields={HEIGHT_FIELD: heights})
        is_in_core = self._is_in_core(scene.cloud)
        is_owned = is_in_core[scene.points.index[result.top_points]]
        labels = owned_labels(result.labels, is_owned, is_in_core)
        resolution = self.canopy_resolution or result.resolution
        maps, cells = self._core_maps(result, resolution)
        store_tile(
            self.workspace,
            key,
            trees=result.trees[is_owned],
            claims=_claims_by_chunk(labels, places),
            fields=_fields_by_chunk(result.fields, is_in_core, places),
            maps=maps,
            cells=cells,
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

    def _core_maps(self, result: Result, resolution: float) -> tuple[dict, CellRange | None]:
        """The cells of the canopy model and of added maps whose centres lie in the core."""
        if not self.tile.gives_canopy:
            return {}, None
        grid = result.scene.grid(resolution)
        row_count, column_count = grid.shape
        x, y = grid.centre(np.arange(row_count), np.arange(column_count))
        origin_x, origin_y = self.common.frame.origin
        block_column, block_row = blocks_of(x + origin_x, y + origin_y)
        columns = np.flatnonzero(self.tile.core.holds_columns(block_column))
        rows = np.flatnonzero(self.tile.core.holds_rows(block_row))
        if not (len(rows) and len(columns)):
            return {}, None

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
        return maps, cells


class _Work(NamedTuple):
    """Each tile's job with its settled method."""

    pairs: list[tuple[Method, Job]]
    #: The method of each zone that has tiles, the largest first.
    method_of_zone: dict[Zone, Method]
    estimate_keys: list[str]


def _needed_sources(request: Request) -> tuple[list[ScanFile], Failures]:
    """The files to read, and why some on a server could not even be opened."""
    options = request.shared.options
    reading = request.reading
    window = window_of(options, reading["crs"], reading["units"])
    files = near_by_index(request.scans.members, window)
    scale = common_scale(list(files.values()), reading)
    if scale is not None:
        reading = reading | {"units": scale}
    window = window_of(options, reading["crs"], reading["units"])
    if window is not None:
        files = near_by_header(files, reading, window, request.buffer)

    sources = []
    failures = {}
    for name, location in files.items():
        try:
            file = whole_or_part(location, window)
        except (InputError, LimitError) as error:
            if len(files) == 1:
                raise
            failures[name] = error.note
            continue
        source = ScanFile.of(name, file, reading, request.out.workspace, options)
        sources.append(replace(source, is_whole_scan=request.scans.is_one_scan))
    return sources, failures


def _settled_work(request: Request, plan: Plan) -> _Work:
    job_of = partial(CloudJob, keeps_heights=request.scans.is_one_scan)
    jobs = [job_of(tile, plan.common, request.shared, request.out.workspace) for tile in plan.tiles]
    method_of_zone = {}
    keys = []
    for zone in plan.common.zones:
        jobs_in_zone = [job for job in jobs if job.tile.zone == zone]
        if jobs_in_zone:
            method, own_keys = settle_method(request.method, jobs_in_zone, request.client)
            method_of_zone[zone] = method
            keys += own_keys

    if len(method_of_zone) > 1:
        # The zones share one chm.tif, which has the cells of the largest.
        largest, method = next(iter(method_of_zone.items()))
        cell_size = getattr(method, "resolution", None) or resolution_for(largest.density)
        jobs = [replace(job, canopy_resolution=cell_size) for job in jobs]
    return _Work([(method_of_zone[job.tile.zone], job) for job in jobs], method_of_zone, keys)


def _is_scanned(sources: list[ScanFile], frame: Frame, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Which positions, in local metres, lie in a block that has points."""
    origin_x, origin_y = frame.origin
    column, row = blocks_of(x + origin_x, y + origin_y)
    numbers = block_numbers(column, row)
    is_scanned = np.zeros(len(x), bool)
    for source in sources:
        is_scanned |= np.isin(numbers, source.usable_blocks().numbers)
    return is_scanned


def _labelled_files(sources: list[ScanFile], segmented: Segmented) -> list[LabelledFile]:
    fields = types_of_extras(segmented.tiles, "fields")
    # No tile reads a file that holds only noise, and all its points get the id 0.
    files = {source.name: LabelledFile(source, tiles=[], fields=fields) for source in sources}
    for job, tile in zip(segmented.jobs, segmented.tiles, strict=True):
        for source in job.sources:
            files[source.name].tiles.append(tile)
    return list(files.values())


def _in_failed_tiles_alone(plan: Plan, segmented: Segmented) -> Failures:
    """The files of which no part could be segmented, each with the reason."""
    reasons = {}
    has_good_tile = set()
    for tile in plan.tiles:
        for name in tile.core_files:
            if tile.name in segmented.failures:
                reason = segmented.failures[tile.name]
                cause = f"No part of {name} could be used. {reason.cause}"
                reasons[name] = revised(reason, cause=cause)
            else:
                has_good_tile.add(name)
    return {name: reason for name, reason in reasons.items() if name not in has_good_tile}


def _writing_steps(request: Request, files: list[LabelledFile]) -> dict[str, Step]:
    """Compressing is slow, so each file first goes to the workspace, to outlive a killed run."""
    workspace = request.out.workspace
    unwritten = [file for file in files if not file.is_written_at(workspace.path(file.key, "laz"))]
    ensure_unpacked([file.source for file in unwritten], request.client)
    return {file.name: partial(file.write, workspace.path(file.key, "laz")) for file in unwritten}


def run_clouds(request: Request) -> None:
    """Read, plan, settle the method, run the tiles, write and publish."""
    out = request.out
    options = request.shared.options
    sources, unopened = _needed_sources(request)
    inputs = [*request.scans.files.values(), *request.shared.files]
    out.prepare(output_names([source.output_name for source in sources], options), inputs)
    sources, failed_files = read_sources(sources, unopened, out.path, request.client)
    notes = notes_on_unread(len(request.scans.members) - len(sources) - len(failed_files))

    tile_points = request.method.points_per_tile
    if request.tile_size is None and request.client is None:
        tile_points = points_per_tile(request.method)
    plan = make_plan(sources, request.tile_size, request.buffer, options.area, tile_points)
    frame = plan.common.frame
    request.shared.check_tops_overlap(frame, plan.common.extent)
    work = _settled_work(request, plan)
    segmented = segment_tiles(work.pairs, request.client)

    treeless = _in_failed_tiles_alone(plan, segmented)
    failed_files |= treeless
    files = [
        file for file in _labelled_files(sources, segmented) if file.source.name not in treeless
    ]
    sources = [file.source for file in files]
    # What an earlier run made of a file that now fails may be the only good copy that is left.
    kept = out.earlier_among([labelled_name(name) for name in failed_files])
    if kept:
        cause = f"{', '.join(kept)}: kept from an earlier run, with that run's tree ids."
        notes += (warning(cause, code="earlier_files_kept"),)
    stale_files = [file for file in files if not out.holds(file)]
    maps = map_files(segmented.tiles, are_rasters=False)
    names = output_names([*(file.name for file in files), *kept, *maps], options)
    # Only now is it known which maps the method adds.
    out.prepare(names, inputs)
    notes += notes_on_survey_area(options.area, frame, partial(_is_scanned, sources, frame))
    own_part = describe_clouds(sources, plan, work.method_of_zone, notes)
    description = describe_survey(request, own_part, segmented, failed_files, names)
    if request.scans.is_one_scan:
        description = as_one_scan(description, sources[0], segmented)
    steps = _writing_steps(request, stale_files)
    moves = {file.name: out.workspace.path(file.key, "laz") for file in stale_files}
    write_outputs(request, segmented.tiles, frame, description, steps, moves)
    out.publish(names, files)

    keys_in_use = list(work.estimate_keys)
    keys_in_use += [source.key for source in sources]
    keys_in_use += [tile.key for tile in segmented.tiles]
    keys_in_use += [file.key for file in files]
    out.workspace.keep_only(keys_in_use)
