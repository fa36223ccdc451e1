"""Settle a method's settings for the whole survey, and segment the tiles that are not yet stored.

If each tile estimated a setting such as the crown radius for itself, neighbouring tiles would
disagree about the trees along their border.
"""

import importlib
import json
import threading
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from itcnb.core.cloud import Cloud
from itcnb.core.errors import InputError, LimitError
from itcnb.core.notes import revised
from itcnb.core.runtime.progress import announce
from itcnb.methods.base import Method
from itcnb.prepare.scene import Scene
from itcnb.survey.clouds.sources import ScanFile
from itcnb.survey.clouds.unpacking import ensure_unpacked
from itcnb.survey.execution import Client, Failures, Step, run_steps, with_first_reason
from itcnb.survey.inputs import NO_IMAGE, SharedInputs
from itcnb.survey.tiles.store import Report, StoredTile, open_tiles
from itcnb.survey.workspace import Workspace, method_identity, own_classes


class Job(Protocol):
    """The work on one tile: a `CloudJob` for clouds, or a `RasterJob`."""

    @property
    def name(self) -> str:
        """Words by which a user can find the tile, if it fails."""

    @property
    def sources(self) -> tuple[ScanFile, ...]:
        """The clouds that must be unpacked first."""

    @property
    def density(self) -> float:
        """The points or cells per square metre that default settings follow."""

    @property
    def resolution(self) -> float:
        """The cell size in metres, unless the method has its own."""

    @property
    def fullness(self) -> int:
        """The number of points or cells in the core."""

    @property
    def inputs(self) -> SharedInputs: ...

    @property
    def workspace(self) -> Workspace: ...

    def key(self, *identities: Any) -> str:
        """A key for work on this tile, which also changes with any of the `identities`."""

    def scene(self) -> Scene:
        """The tile with its buffer."""

    def sample(self) -> Scene:
        """A part of the tile that is quick to prepare, and large enough to measure crowns on."""

    def run(self, method: Method, key: str) -> None:
        """Segment the tile, and store the trees that it owns under `key`."""


def _has_own_resolve(method: Method) -> bool:
    return any("resolve" in vars(kind) for kind in own_classes(method))


def _left_to_the_scan(method: Method) -> list[str]:
    """The names of the settings that the method's ``resolve`` may need points to fill in."""
    unset = [name for name, value in method.settings().items() if value is None]
    if _has_own_resolve(method):
        # A user's code may estimate a setting of any kind.
        return unset
    return [name for name in unset if name in method.measured_settings]


def _with_resolution(method: Method, resolution: float) -> Method:
    """Fill in an open cell size. It follows from the density, so no points need be read."""
    settings = method.settings()
    if "resolution" in settings and settings["resolution"] is None:
        return method.replace(resolution=resolution)
    return method


def _resolve_without_points(method: Method, job: Job) -> Method:
    """Let a built-in ``resolve`` settle what follows from the image, or refuse its settings.

    With nothing left to measure it looks at no point, so a scene without any will do.
    """
    nothing = np.zeros(0)
    cloud = Cloud(x=nothing, y=nothing, z=nothing, classification=nothing.astype(np.uint8))
    return method.resolve(Scene(cloud, image=job.inputs.image, density=job.density))


def _survives_json(values: dict[str, Any]) -> bool:
    """Whether values come back from JSON as they were. An array or a tuple does not."""
    try:
        return bool(json.loads(json.dumps(values)) == values)
    except (TypeError, ValueError):
        return False


def _estimate(
    method: Method, names: list[str], sample: Job, client: Client
) -> tuple[Method, list[str]]:
    """Resolve some settings on one tile, or take them from an earlier run that did."""
    key = sample.key("estimates", method_identity(method), sample.inputs.identity)
    estimates = sample.workspace.read_json(key)
    if not (isinstance(estimates, dict) and set(estimates) == set(names)):
        ensure_unpacked(sample.sources, client)
        # All other tiles wait for this, so our own methods make do with a part of the tile.
        scene = sample.scene() if _has_own_resolve(method) else sample.sample()
        resolved = method.resolve(scene.with_inputs(sample.inputs.image))
        estimates = {name: getattr(resolved, name) for name in names}
        if _survives_json(estimates):
            sample.workspace.write_json(key, estimates)
    return method.replace(**estimates), [key]


def _estimate_somewhere(
    method: Method, names: list[str], jobs: Sequence[Job], client: Client
) -> tuple[Method, list[str]]:
    """Estimate on the fullest tile that allows it. One that does not is named later."""
    failures = {}
    for job in sorted(jobs, key=lambda job: -job.fullness):
        try:
            return _estimate(method, names, job, client)
        except (InputError, LimitError) as error:
            failures[job.name] = revised(error.note, cause=f"In {job.name}: {error.cause}")
    raise InputError(with_first_reason("No tile could be segmented.", failures))


def settle_method(method: Method, jobs: Sequence[Job], client: Client) -> tuple[Method, list[str]]:
    """Give each setting that is left to the scan its value, from the fullest tile if need be.

    Returns the method that every tile runs, and the keys of what the workspace holds for it.
    """
    fullest = max(jobs, key=lambda job: job.fullness)
    has_own_resolve = _has_own_resolve(method)
    if not has_own_resolve:
        method = _with_resolution(method, fullest.resolution)

    names = _left_to_the_scan(method)
    if not names:
        if not has_own_resolve:
            method = _resolve_without_points(method, fullest)
        return method, []

    method, keys = _estimate_somewhere(method, names, jobs, client)
    # A user's own resolve has had the first say on the cell size, and may have left it open.
    return _with_resolution(method, fullest.resolution), keys


#: A settled method, and a tile to run it on.
Work = tuple[Method, Job]


class Segmented(NamedTuple):
    """The tiles that succeeded, in the plan's order, and why the others did not."""

    tiles: list[StoredTile]
    #: The job that made each of those tiles.
    jobs: list[Job]
    failures: Failures


def _load_writers() -> None:
    """Import the libraries that write the table, the layer and the mosaic."""
    for name in ("geopandas", "pyogrio", "rasterio"):
        importlib.import_module(name)


def _run_jobs(work_by_key: dict[str, Work], client: Client) -> Failures:
    sources: list[ScanFile] = []
    steps: dict[str, Step] = {}
    # The fullest tiles go first, so that no thread is left alone with a long one at the end.
    for key in sorted(work_by_key, key=lambda key: -work_by_key[key][1].fullness):
        method, job = work_by_key[key]
        sources += job.sources
        steps[job.name] = partial(job.run, method, key)
    ensure_unpacked(sources, client)
    # The tiles spend their time in compiled code, so Python is free to load the writers meanwhile.
    threading.Thread(target=_load_writers).start()
    return run_steps(steps, label="Segmenting", unit="tile", client=client)


def segment_tiles(work: list[Work], client: Client) -> Segmented:
    """Run every tile that is not done. One that fails stops no other."""
    work_by_key = {}
    for method, job in work:
        work_by_key[job.key(method_identity(method), job.inputs.identity)] = (method, job)
    # All the jobs of a survey have the same workspace.
    _, first_job = work[0]
    workspace = first_job.workspace

    waiting = {key: pair for key, pair in work_by_key.items() if not workspace.holds(key, Report)}
    already_done = len(work) - len(waiting)
    if already_done:
        announce(f"Resuming: {already_done} of {len(work)} tiles are already done")
    failures = _run_jobs(waiting, client)
    if len(failures) == len(work):
        raise InputError(with_first_reason("No tile could be segmented.", failures))

    finished = {key: job for key, (_, job) in work_by_key.items() if job.name not in failures}
    tiles = open_tiles(workspace, finished)
    if all(NO_IMAGE in tile.report.notes for tile in tiles):
        raise InputError(
            "The image covers nothing of the survey",
            "check that it is the right one, and its CRS.",
            code="no_overlap",
        )
    return Segmented(tiles, list(finished.values()), failures)
