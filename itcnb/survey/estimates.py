"""Settle what a method leaves to the scan, once for the whole survey.

If each tile estimated a setting such as the crown radius for itself, neighbouring tiles would
disagree about the trees along their border.
"""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from itcnb.core.cloud import Cloud
from itcnb.core.errors import InputError, LimitError
from itcnb.methods.base import Method
from itcnb.prepare.scene import Scene
from itcnb.survey.execution import Client
from itcnb.survey.identity import method_identity, own_classes
from itcnb.survey.job import Job
from itcnb.survey.reading import ensure_unpacked


class Settled(NamedTuple):
    """The method that every tile runs, and the keys of what the workspace holds for it."""

    method: Method
    keys: list[str]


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


def _estimate(method: Method, names: list[str], sample: Job, client: Client) -> Settled:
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
    return Settled(method.replace(**estimates), keys=[key])


def _estimate_somewhere(
    method: Method, names: list[str], jobs: Sequence[Job], client: Client
) -> Settled:
    """Estimate on the fullest tile that allows it. One that does not is named later."""
    reasons = []
    for job in sorted(jobs, key=lambda job: -job.fullness):
        try:
            return _estimate(method, names, job, client)
        except (InputError, LimitError) as error:
            reasons.append(f"In {job.name}: {error}")
    raise InputError(f"No tile could be segmented. {reasons[0]}")


def settle_method(method: Method, jobs: Sequence[Job], client: Client) -> Settled:
    """Give each setting that is left to the scan its value, from the fullest tile if need be."""
    fullest = max(jobs, key=lambda job: job.fullness)
    has_own_resolve = _has_own_resolve(method)
    if not has_own_resolve:
        method = _with_resolution(method, fullest.resolution)

    names = _left_to_the_scan(method)
    if not names:
        if not has_own_resolve:
            method = _resolve_without_points(method, fullest)
        return Settled(method, keys=[])

    method, keys = _estimate_somewhere(method, names, jobs, client)
    # A user's own resolve has had the first say on the cell size, and may have left it open.
    return Settled(_with_resolution(method, fullest.resolution), keys)
