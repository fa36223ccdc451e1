"""Groups of like trees, and how often each point falls inside them.

This is table 3 and equation 5 of Parkan and Tuia (2018).
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from itcnb.core.runtime.threads import map_threads
from itcnb.results.result import Result, check_is_result
from itcnb.uncertainty.segments import Features, Segments, ShapeSettings, tree_segments
from itcnb.uncertainty.templates import TemplateLibrary
from itcnb.uncertainty.voxels import count_inside

# Further trees to compare with: a library, the file of one, or other plots.
Templates = TemplateLibrary | str | PathLike | Result | Iterable[Result]

# Members are sought among this many trees of the nearest heights, which keeps the cost linear.
_MOST_CANDIDATES = 4000

# Like trees are ranked by their differences in height and in volume. The first is counted in
# steps of a tenth of the tree's height plus 0.1 m, which keeps the step above zero.
_HEIGHT_STEP_SHARE = 0.1
_SMALLEST_HEIGHT_STEP = 0.1

# A point on the stem is taken to be this many metres from it, to avoid dividing by zero.
_SMALLEST_DISTANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Ensembles:
    """The ensemble of each tree of a result. Get them from `build_ensembles`.

    Parameters
    ----------
    segments : Segments
        Every tree of the result, as points from its own foot.
    library : TemplateLibrary
        The result's own templates, then any that were added.
    rows : ndarray of int
        The row of ``result.trees`` that each of the result's own templates is from.
    members : list of ndarray
        For each of those, the templates in its ensemble, itself first.
    settings : ShapeSettings
        The settings that chose the members.
    spacing : float
        The usual distance between the scan's points, in metres.
    """

    segments: Segments
    library: TemplateLibrary
    rows: np.ndarray
    members: list[np.ndarray]
    settings: ShapeSettings
    spacing: float

    @property
    def tree_counts(self) -> np.ndarray:
        """The distinct trees in each tree's ensemble; 0 for a tree that takes no part."""
        counts = np.zeros(len(self.segments.points), int)
        counts[self.rows] = [len(members) for members in self.members]
        return counts

    def tested_points(self, template: int) -> np.ndarray:
        """A tree's points as they are tested: drawn towards its stem by the slack.

        A shape made of scattered points is smaller than the crown that they came from. Without
        the slack, the points on a crown's surface would fall just outside even its twin.

        Parameters
        ----------
        template : int
            One of the result's own templates, counted from 0.

        Returns
        -------
        ndarray of shape (n, 3)
            Metres from the tree's foot. Heights are unchanged, and no point passes the stem.
        """
        points = self.segments.points[self.rows[template]]
        x, y, z = points.T
        slack = self.settings.slack * self.spacing
        from_stem = np.maximum(np.hypot(x, y), _SMALLEST_DISTANCE)
        shrink = np.maximum(1 - slack / from_stem, 0)
        return np.column_stack([x * shrink, y * shrink, z])

    def is_large_enough(self, template: int) -> bool:
        """Whether a tree has likes enough for an estimate: N ≥ N_min in equation 5.

        Parameters
        ----------
        template : int
            One of the result's own templates, counted from 0.

        Returns
        -------
        bool
            True if its ensemble reaches both ``min_trees`` and ``min_members``.
        """
        tree_count = len(self.members[template])
        member_count = tree_count * self.settings.rotations
        return tree_count >= self.settings.min_trees and member_count >= self.settings.min_members

    def probability(self, point_count: int) -> np.ndarray:
        """For each of the scene's points, the share of its tree's ensemble that holds it.

        Parameters
        ----------
        point_count : int
            The length of ``scene.points``.

        Returns
        -------
        ndarray of float32
            Equation 5, but with NaN where the paper gives 0 for want of like trees.
        """
        library = self.library
        rotations = self.settings.rotations
        first_bytes = np.cumsum(library.lengths) - library.lengths
        probability = np.full(point_count, np.nan, np.float32)

        def rate_tree(template: int) -> None:
            members = self.members[template]
            points = self.tested_points(template)
            times_inside = count_inside(
                points, members, rotations, library.boxes, first_bytes, library.bits
            )
            # No two trees share a point, so the threads never write to the same place.
            own = self.segments.indices[self.rows[template]]
            probability[own] = times_inside / (len(members) * rotations)

        rated = [template for template in range(len(self.rows)) if self.is_large_enough(template)]
        map_threads(rate_tree, rated, "Ensembles")
        return probability


def _like_trees(
    features: np.ndarray, own: int, candidates: np.ndarray, settings: ShapeSettings
) -> np.ndarray:
    """The ensemble of template `own`: itself, then the candidates that pass table 3, best first."""
    tree = Features(*features[own])
    heights, volumes, intensities = features[candidates].T
    taller_by = heights - tree.height
    volume_ratio = volumes / tree.volume
    intensity_gap = np.abs(intensities - tree.intensity)

    has_like_height = (taller_by >= -settings.height_below) & (taller_by <= settings.height_above)
    has_like_volume = (volume_ratio >= settings.volume_low) & (volume_ratio <= settings.volume_high)
    # A scan without intensity is no obstacle.
    has_like_intensity = (intensity_gap <= settings.intensity_tolerance) | np.isnan(intensity_gap)
    is_alike = has_like_height & has_like_volume & has_like_intensity & (candidates != own)

    # The logarithm makes half the volume as unlike as twice the volume.
    height_step = _HEIGHT_STEP_SHARE * tree.height + _SMALLEST_HEIGHT_STEP
    height_difference = np.abs(taller_by[is_alike]) / height_step
    volume_difference = np.abs(np.log(volume_ratio[is_alike]))
    ranking = np.argsort(height_difference + volume_difference, kind="stable")

    others = candidates[is_alike][ranking]
    return np.append(own, others[: settings.max_trees - 1])


def _find_members(
    features: np.ndarray, own_count: int, settings: ShapeSettings
) -> list[np.ndarray]:
    """The ensemble of each of the first `own_count` templates of a library."""
    heights, _, _ = features.T
    by_height = np.argsort(heights, kind="stable")
    height_rank = np.argsort(by_height)
    members = []
    for own in range(own_count):
        first = max(height_rank[own] - _MOST_CANDIDATES // 2, 0)
        candidates = by_height[first : first + _MOST_CANDIDATES]
        members.append(_like_trees(features, own, candidates, settings))
    return members


def _as_library(templates: Templates, settings: ShapeSettings) -> TemplateLibrary:
    if isinstance(templates, TemplateLibrary):
        return templates
    if isinstance(templates, str | PathLike):
        return TemplateLibrary.load(Path(templates))
    return TemplateLibrary.build(templates, settings)


def build_ensembles(
    result: Result, settings: ShapeSettings | None = None, templates: Templates | None = None
) -> Ensembles:
    """Find each tree's likes: trees of about its height, upper-crown volume and intensity.

    `itcnb.shape_probability` does this itself. Call it to look at the ensembles.

    Parameters
    ----------
    result : Result
        The trees of any method.
    settings : ShapeSettings, optional
        How alike the trees must be.
    templates : TemplateLibrary, path, or list of Result, optional
        More trees to choose from, besides the result's own.

    Returns
    -------
    Ensembles
        The members of each tree's ensemble, with their shapes.

    References
    ----------
    Parkan, M. and Tuia, D. (2018). Estimating uncertainty of point-cloud based single-tree
    segmentation with ensemble based filtering. Remote Sensing 10, 335. Section 3.4 and table 3.

    Examples
    --------
    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=25)
    >>> result = itcnb.segment(stand.cloud, "watershed")
    >>> ensembles = build_ensembles(result, ShapeSettings(max_trees=4))
    >>> int(ensembles.tree_counts.max())
    4

    A tree is the first member of its own ensemble:

    >>> [int(members[0]) for members in ensembles.members[:3]]
    [0, 1, 2]
    """
    check_is_result(result)
    settings = settings or ShapeSettings()
    segments = tree_segments(result, settings)
    library, rows = TemplateLibrary.of_segments(segments, settings.upper_share)
    if templates is not None:
        library += _as_library(templates, settings)
    return Ensembles(
        segments=segments,
        library=library,
        rows=rows,
        members=_find_members(library.features, len(rows), settings),
        settings=settings,
        spacing=result.scene.density**-0.5,
    )
