"""How ensembles of like trees are formed, and a result's trees as the point sets that they take.

This is section 3.3 and equation 4 of Parkan and Tuia (2018). Trees are compared by their upper
crowns because a method seldom gets the top of a conifer wrong, whatever it does lower down.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import param
import shapely

from itcnb.core.geometry.hulls import convex_volume
from itcnb.core.geometry.points import group_by
from itcnb.core.settings import Quantity, Settings
from itcnb.io.references.reference import to_local
from itcnb.prepare.intensity import quantile_normalize
from itcnb.results.labels import highest_points
from itcnb.results.result import Result

# In a sparse scan the top 15 % of a tree may hold too few points to have a volume.
_FEWEST_UPPER_POINTS = 6


class ShapeSettings(Settings):
    """Which trees join an ensemble, and how a point is tested against them.

    The paper drew its ensembles from three sites, one of them of 5 ha. On a single plot its
    limits leave almost every tree without an estimate, so the defaults are wider and use each
    member at several turns about its stem. `paper` gives the paper's own values.

    References
    ----------
    Parkan, M. and Tuia, D. (2018). Estimating uncertainty of point-cloud based single-tree
    segmentation with ensemble based filtering. Remote Sensing 10, 335. Table 3 and equation 5.

    Examples
    --------
    Narrower limits on height leave the trees with fewer likes:

    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=25)
    >>> result = itcnb.segment(stand.cloud, "watershed")
    >>> narrow = ShapeSettings(height_below=0.2, height_above=0.2)
    >>> usual_counts = itcnb.uncertainty.build_ensembles(result).tree_counts
    >>> narrow_counts = itcnb.uncertainty.build_ensembles(result, narrow).tree_counts
    >>> bool(narrow_counts.sum() < usual_counts.sum())
    True
    """

    height_below = Quantity(1.0, unit="m", bounds=(0, 150), doc="A member may be this much shorter")
    height_above = Quantity(5.0, unit="m", bounds=(0, 150), doc="A member may be this much taller")
    volume_low = Quantity(
        0.7, unit="×", bounds=(0, 1), doc="Least upper-crown volume, against the tree's own"
    )
    # Tighter is no more accurate and leaves more trees without an estimate; wider adds few.
    volume_high = Quantity(
        3.0, unit="×", bounds=(1, 1e6), doc="Most upper-crown volume, against the tree's own"
    )
    intensity_tolerance = Quantity(
        0.2, unit="× range", bounds=(0, 1), doc="Most difference in median intensity"
    )
    upper_share = Quantity(
        0.15,
        unit="× height",
        bounds=(0.01, 1),
        doc="The top part of a tree that the features describe",
    )
    edge_margin = Quantity(
        0.0,
        unit="m",
        bounds=(0, 1000),
        doc="Trees this near the scan's edge, like those cut by it, take no part",
    )
    rotations = param.Integer(
        8, bounds=(1, 72), doc="Each member is used at this many turns about its stem"
    )
    slack = Quantity(
        1.0,
        unit="× point spacing",
        bounds=(0, 10),
        doc=(
            "Points are tested this much nearer the stem, since a sparse shape is smaller "
            "than its crown"
        ),
    )
    min_members = param.Integer(10, bounds=(1, None), doc="Fewest members, rotated copies included")
    min_trees = param.Integer(
        3, bounds=(1, None), doc="Fewest distinct trees, the tree itself included"
    )
    max_trees = param.Integer(20, bounds=(1, 2000), doc="Only this many of the most alike are used")

    @classmethod
    def paper(cls, **changes: Any) -> Self:
        """The settings of Parkan and Tuia (2018), which need many hectares of like trees.

        Parameters
        ----------
        **changes
            Settings that are to differ from the paper's, such as ``rotations=8``.

        Returns
        -------
        ShapeSettings
            The paper's values, with the changes.

        Examples
        --------
        >>> settings = ShapeSettings.paper(rotations=8)
        >>> settings.volume_high, settings.rotations
        (1.2, 8)
        """
        published = cls(
            # Table 3.
            height_below=0.5,
            height_above=1.15,
            volume_low=1.0,
            volume_high=1.2,
            intensity_tolerance=0.2,
            # Sections 3.2 and 3.3.
            edge_margin=10.0,
            upper_share=0.15,
            # N_min of equation 5.
            min_members=10,
            min_trees=10,
            # The paper turns no member, moves no point, and uses every like tree.
            rotations=1,
            slack=0.0,
            max_trees=2000,
        )
        return published.replace(**changes)


class Features(NamedTuple):
    """What trees are compared by: the paper's h, v and i."""

    height: float  # of the whole tree, in metres
    volume: float  # of the upper crown's convex hull, in cubic metres
    intensity: float  # the upper crown's median, from 0 to 1; NaN if the scan has none


@dataclass(frozen=True, eq=False)
class Segments:
    """Each tree's points from the ground under its top, in the order of ``result.trees``.

    Parameters
    ----------
    features : DataFrame
        The ``height``, the upper crown's ``volume`` and ``intensity``, the ``tree_id``, and
        whether the tree is ``clear`` of the scan's edge.
    indices : list of ndarray
        Each tree's points, as indices into ``scene.points``.
    points : list of ndarray
        The same points as (n, 3) metres from the tree's foot.
    """

    features: pd.DataFrame
    indices: list[np.ndarray]
    points: list[np.ndarray]


def _is_clear_of_edge(result: Result, margin: float) -> np.ndarray:
    """Which trees are not cut by the scan's edge, and lie at least `margin` metres inside it."""
    is_whole = ~result.trees.edge.to_numpy(bool)
    if margin == 0:
        return is_whole
    crowns = to_local(result.trees.geometry, result.scene.frame).to_numpy()
    interior = result.scene.outline.buffer(-margin)
    return is_whole & shapely.contains(interior, crowns)


def _normalized_intensity(result: Result) -> np.ndarray:
    """The intensity of each of ``scene.points`` from 0 to 1; NaN outside the trees, or if unknown.

    Only the trees' points set the range, so that bright ground does not squeeze it.
    """
    points = result.scene.points
    raw = result.scene.cloud.intensity
    intensity = np.full(len(points), np.nan)
    if raw is not None:
        is_in_tree = result.point_labels > 0
        intensity[is_in_tree] = quantile_normalize(raw[points.index[is_in_tree]])
    return intensity


def _describe(
    points: np.ndarray, intensity: np.ndarray, height: float, upper_share: float
) -> Features:
    """The features of one tree, from its points in metres from its foot."""
    z = points[:, 2]
    highest_few = np.sort(z)[-_FEWEST_UPPER_POINTS:]
    upper_crown_base = min((1 - upper_share) * height, highest_few[0])
    is_upper = z >= upper_crown_base
    return Features(
        height=height,
        volume=convex_volume(points[is_upper]),
        intensity=np.median(intensity[is_upper]),
    )


def tree_segments(result: Result, settings: ShapeSettings | None = None) -> Segments:
    """Cut a result into its trees, and describe the upper crown of each."""
    settings = settings or ShapeSettings()
    points = result.scene.points
    labels = result.point_labels
    intensity = _normalized_intensity(result)

    # Heights above the ground would shear a crown that stands on a slope, so elevations are used.
    xyz = np.column_stack([points.x, points.y, points.elevation])
    tree_ids = labels[result.top_points]
    # The paper takes a tree's top to be its point highest above the ground, and so do we here.
    tops = points[highest_points(labels, points.height)[tree_ids]]
    feet = np.column_stack([tops.x, tops.y, tops.elevation - tops.height])

    by_tree, starts = group_by(labels, int(labels.max(initial=0)) + 1)
    indices = []
    centred_points = []
    rows = []
    for tree_id, foot, height in zip(tree_ids, feet, tops.height, strict=True):
        own = by_tree[starts[tree_id] : starts[tree_id + 1]]
        centred = xyz[own] - foot  # equation 4
        indices.append(own)
        centred_points.append(centred)
        rows.append(_describe(centred, intensity[own], height, settings.upper_share))

    features = pd.DataFrame(rows, columns=list(Features._fields), dtype=float)
    features["tree_id"] = tree_ids
    features["clear"] = _is_clear_of_edge(result, settings.edge_margin)
    return Segments(features=features, indices=indices, points=centred_points)
