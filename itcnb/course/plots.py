"""The plot that a section of a lesson works on: the student's own if it will do, else ours."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from itcnb import datasets
from itcnb.core.cloud import Cloud
from itcnb.core.errors import InputError, ParameterError
from itcnb.datasets.plot import Plot, Stand
from itcnb.io.references.reading import read_reference

# A lesson runs a method dozens of times, so a larger scan is cut down to this.
_WIDEST_PLOT = 100.0
_MOST_POINTS = 200_000
# Half of such a stem map is still enough to fit to.
_FEWEST_MEASURED_STEMS = 100
#: Metres. The side of a simulated stand, about that of the real plots.
STAND_SIZE = 60


class Need(NamedTuple):
    """Something that a section needs of a plot."""

    in_words: str
    is_met: Callable[[Plot], bool]


def _has_reference(*kinds: str) -> Callable[[Plot], bool]:
    return lambda plot: plot.reference is not None and plot.reference.kind in kinds


def _has_stem_heights(plot: Plot) -> bool:
    if plot.reference is None or plot.reference.kind != "stems":
        return False
    stems = plot.reference.table
    return "height" in stems and bool(stems.height.notna().all())


def _has_stem_diameters(plot: Plot) -> bool:
    if plot.reference is None or plot.reference.kind != "stems":
        return False
    stems = plot.reference.table
    return "dbh" in stems and len(stems) >= _FEWEST_MEASURED_STEMS


def _has_field(name: str) -> Callable[[Plot], bool]:
    return lambda plot: getattr(plot.cloud, name, None) is not None


NEEDS = {
    "points": Need("a point cloud", lambda plot: plot.scene.has_cloud),
    "elevations": Need("a scan in elevations", lambda plot: not plot.scene.is_normalized),
    "intensity": Need("intensities", _has_field("intensity")),
    "returns": Need("return numbers", _has_field("return_number")),
    "image": Need("an image (IMAGE)", lambda plot: plot.image is not None),
    "reference": Need("reference trees (REFERENCE)", lambda plot: plot.reference is not None),
    "stems": Need("a stem map with heights (REFERENCE)", _has_stem_heights),
    "diameters": Need("a map of 100 stems with a column dbh (REFERENCE)", _has_stem_diameters),
    "crowns": Need("drawn crowns (REFERENCE)", _has_reference("crowns", "boxes")),
    "labels": Need("a true tree for each point (REFERENCE)", _has_reference("points")),
}


def as_needs(needs: str | tuple[str, ...] | list[str]) -> list[str]:
    """One need or several as a list. Every section needs points."""
    names = [needs] if isinstance(needs, str) else list(needs)
    for name in names:
        if name not in NEEDS:
            raise ParameterError(f"Unknown need {name!r}", f"choose from {', '.join(NEEDS)}.")
    return ["points", *names]


def with_fitting_reference(plot: Plot, needs: list[str]) -> Plot:
    """A simulated stand knows its stems, crowns and labels; any other plot has what it has."""
    if isinstance(plot, Stand):
        for kind in ("crowns", "labels"):
            if kind in needs:
                return datasets.load(plot, reference=getattr(plot, kind))
    return plot


def _centre_of_interest(plot: Plot) -> tuple[float, float]:
    """In the cloud's metres: the point nearest the middle of the reference, or of the scan."""
    cloud = plot.scene.cloud
    if plot.reference is not None and plot.reference.table is not None:
        frame = plot.scene.frame
        trees = plot.reference.in_frame(frame, plot.scene.grid().bounds).centroid
        middle_x = trees.x.median() + frame.origin[0]
        middle_y = trees.y.median() + frame.origin[1]
    else:
        middle_x = np.nanmedian(cloud.x)
        middle_y = np.nanmedian(cloud.y)
    # The very middle may lie in a lake, or between two strips.
    nearest = np.nanargmin(np.hypot(cloud.x - middle_x, cloud.y - middle_y))
    return cloud.x[nearest], cloud.y[nearest]


def _cut_to_size(plot: Plot) -> tuple[Plot, str]:
    """The plot, or a square of it that keeps a lesson quick, with a sentence if it was cut."""
    cloud = plot.cloud
    if not isinstance(cloud, Cloud) or not len(cloud):
        return plot, ""
    width = max(np.ptp(cloud.x), np.ptp(cloud.y))
    if width <= _WIDEST_PLOT and len(cloud) <= _MOST_POINTS:
        return plot, ""
    centre_x, centre_y = _centre_of_interest(plot)
    distance = np.maximum(np.abs(cloud.x - centre_x), np.abs(cloud.y - centre_y))
    half_side = _WIDEST_PLOT / 2
    if len(cloud) > _MOST_POINTS:
        half_side = min(half_side, np.partition(distance, _MOST_POINTS)[_MOST_POINTS])
    is_kept = distance < half_side
    reference = plot.reference
    if reference is not None and reference.kind == "points":
        reference = replace(reference, labels=reference.labels[is_kept])
    part = replace(plot, cloud=cloud.select(is_kept), reference=reference)
    return part, f" To keep the lesson quick, it works on a square of {2 * half_side:.0f} m of it."


def load_own(scan: Any, reference: Any, image: Any) -> tuple[Plot, str]:
    """The student's plot, and a sentence that says what is used of it."""
    if isinstance(scan, str | Path) and Path(scan).expanduser().is_dir():
        raise InputError(
            "SCAN is a folder",
            f"name one file in {scan}. Lesson 09 runs whole folders.",
            code="wrong_object",
        )
    is_field_name = (
        isinstance(reference, str) and reference.isidentifier() and not Path(reference).exists()
    )
    plot = datasets.load(scan, None if is_field_name else reference, image)
    if is_field_name:
        plot = datasets.load(plot, read_reference(plot.scene.cloud, field=reference))
    plot, remark = _cut_to_size(plot)
    return plot, f"Working on {plot.name}.{remark} The text describes the built-in plot."


def load_built_in(name: str, offline: str) -> tuple[Plot, str]:
    """A real plot, or a simulated stand if that cannot be had, and a sentence that says which."""
    try:
        plot = datasets.load(name)
    except datasets.DownloadError:
        stand = datasets.simulate(offline, size=STAND_SIZE)
        return stand, (
            f"The real plot {name} could not be downloaded, so a simulated stand takes its place. "
            f"{stand.description}."
        )
    return (
        plot,
        f"Working on the built-in plot {plot.name}. {plot.description}. Credit: {plot.credit}.",
    )
