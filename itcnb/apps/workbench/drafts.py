"""A quick first answer from mean shift, to look at while the exact one is worked out."""

from collections.abc import Hashable

from itcnb.apps.workbench.inputs import Job
from itcnb.methods.points.shift import ShiftMethod

#: On a scan with fewer points than this, the exact answer is quick enough.
FEWEST_POINTS_FOR_A_DRAFT = 80_000
# In metres. Climbs share more of their way and stop sooner, which takes under half the time.
_DRAFT_SHORTCUT = 0.7
_DRAFT_TOLERANCE = 0.02
_CLIMBING_SETTINGS = ("min_height", "thinning", "seed", "shortcut", "tolerance", "max_iterations")


def climb_key(job: Job) -> Hashable | None:
    """All that decides the climbs, which are the slow part; None if the job has no such part."""
    method = job.method
    if not isinstance(method, ShiftMethod) or method.starts != "every":
        return None
    if method.shortcut >= _DRAFT_SHORTCUT:
        return None
    settings = method.stage_key("climbs", *_CLIMBING_SETTINGS)
    return job.inputs.scene_key, method.kernel_rule(), settings


def draft_of(job: Job) -> Job:
    """The job with coarser climbs."""
    assert isinstance(job.method, ShiftMethod)
    tolerance = max(job.method.tolerance, _DRAFT_TOLERANCE)
    return job._replace(method=job.method.replace(shortcut=_DRAFT_SHORTCUT, tolerance=tolerance))
