"""Take a survey of LAS and LAZ files through its stages.

Each stage skips the steps that the workspace already holds.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from itcnb.core.geometry.grid import Frame
from itcnb.core.notes import Note, revised, warning
from itcnb.methods.base import Method
from itcnb.prepare.scene import resolution_for
from itcnb.survey.clouds.blocks import block_numbers, blocks_of
from itcnb.survey.clouds.plan import Plan, Zone, make_plan
from itcnb.survey.clouds.sources import ScanFile
from itcnb.survey.clouds.unpacking import common_scale, ensure_unpacked, files_near, read_sources
from itcnb.survey.execution import Failures, Step
from itcnb.survey.output.assembly import LabelledFile, map_files
from itcnb.survey.output.description import describe_clouds, describe_survey, notes_on_survey_area
from itcnb.survey.output.publishing import Request, output_names, write_outputs
from itcnb.survey.tiles.cloud_tile import CloudJob
from itcnb.survey.tiles.segmenting import Job, Segmented, segment_tiles, settle_method
from itcnb.survey.tiles.store import types_of_extras


class _Work(NamedTuple):
    """Each tile's job with its settled method."""

    pairs: list[tuple[Method, Job]]
    #: The method of each zone that has tiles, the largest first.
    method_of_zone: dict[Zone, Method]
    estimate_keys: list[str]


def _needed_sources(request: Request) -> tuple[list[ScanFile], tuple[Note, ...]]:
    """The files to read, and a note if an area makes some unnecessary."""
    files = request.scans.files
    reading = request.reading
    scale = common_scale(list(files.values()), reading)
    if scale is not None:
        reading = reading | {"units": scale}
    area = request.shared.options.area
    needed = files_near(files, reading, area, request.buffer) if area else files
    sources = [
        ScanFile.of(name, path, reading, request.out.workspace) for name, path in needed.items()
    ]
    if len(needed) == len(files):
        return sources, ()
    cause = f"{len(files) - len(needed):,} file(s) away from the area were not read."
    return sources, (Note(cause, code="files_outside_area"),)


def _settled_work(request: Request, plan: Plan) -> _Work:
    jobs = [
        CloudJob(tile, plan.common, request.shared, request.out.workspace) for tile in plan.tiles
    ]
    method_of_zone = {}
    keys = []
    for zone in plan.common.zones:
        jobs_in_zone = [job for job in jobs if job.tile.zone == zone]
        if jobs_in_zone:
            settled = settle_method(request.method, jobs_in_zone, request.client)
            method_of_zone[zone] = settled.method
            keys += settled.keys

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
    sources, notes = _needed_sources(request)
    inputs = [*request.scans.files.values(), *request.shared.files]
    out.prepare(output_names([source.output_name for source in sources], options), inputs)
    all_sources = sources
    sources, failed_files = read_sources(sources, out.path, request.client)

    plan = make_plan(
        sources, request.tile_size, request.buffer, options.area, request.method.points_per_tile
    )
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
    kept = out.earlier_among([one.output_name for one in all_sources if one.name in failed_files])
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
    steps = _writing_steps(request, stale_files)
    moves = {file.name: out.workspace.path(file.key, "laz") for file in stale_files}
    write_outputs(request, segmented.tiles, frame, description, steps, moves)
    out.publish(names, files)

    keys_in_use = list(work.estimate_keys)
    keys_in_use += [source.key for source in sources]
    keys_in_use += [tile.key for tile in segmented.tiles]
    keys_in_use += [file.key for file in files]
    out.workspace.keep_only(keys_in_use)
