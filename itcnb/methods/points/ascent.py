"""Methods in which each point follows the nearest higher one, and so ascends to its tree's top.

Li et al. (2012) measure that distance in the plane. `Voxel` also finds tops under other crowns.
"""

import numpy as np

from itcnb.core.errors import MAX_KERNEL_RADIUS
from itcnb.core.geometry.points import Points
from itcnb.core.settings import Quantity
from itcnb.methods.points.base import PointMethod
from itcnb.methods.points.neighbours import follow_to_tops, nearest_points
from itcnb.prepare.scene import Scene
from itcnb.results.labels import highest_points

# A crown is taller than it is wide, so a step up counts for less than a step aside.
_VERTICAL_SCALE = 0.5
# Added before rounding down, so that a point on a voxel's face falls the same way everywhere.
_NUDGE = 1e-6


def _spacing_parameter(default: float, *, precedence: float, doc: str) -> Quantity:
    return Quantity(
        default,
        unit="m",
        bounds=(0.1, MAX_KERNEL_RADIUS),
        softbounds=(0.5, 4),
        step=0.25,
        precedence=precedence,
        doc=doc,
    )


class Li(PointMethod):
    """Go down the cloud; a point joins the nearest higher point's tree, or starts its own.

    Crowns touch low down, but their tops stand apart. So a point with no higher point near it in
    the plane is a top, and every other point belongs with its nearest higher neighbour.

    Notes
    -----
    The paper grows one tree at a time, comparing each point's distance in the plane to the tree
    and to the points already refused. Both sets hold only higher points, so the comparison asks
    which tree has the nearest higher point. That is answered here for all trees in one pass.

    References
    ----------
    Li, W., Guo, Q., Jakubowski, M. K. and Kelly, M. (2012). A new method for segmenting individual
    trees from the lidar point cloud. Photogrammetric Engineering and Remote Sensing 78, 75-84.

    Examples
    --------
    Two pairs of points, with a gap of 2 m between them:

    >>> import itcnb
    >>> xyz = [[0, 0, 10], [1, 0, 9], [3, 0, 8], [4, 0, 7]]
    >>> cloud = itcnb.read_cloud(xyz, normalized=True)
    >>> itcnb.segment(cloud, itcnb.Li(spacing=1.5, min_area=0)).labels.tolist()
    [1, 1, 2, 2]
    >>> itcnb.segment(cloud, itcnb.Li(spacing=2.5, min_area=0)).labels.tolist()
    [1, 1, 1, 1]
    """

    spacing = _spacing_parameter(
        1.5, precedence=0.1, doc="A low point starts a tree if no higher point is this near"
    )
    tall_spacing = _spacing_parameter(
        2.0, precedence=0.11, doc="The same for a point above the tall height"
    )
    tall_height = Quantity(
        15.0,
        unit="m",
        bounds=(0, 150),
        softbounds=(5, 30),
        step=1,
        precedence=0.12,
        doc="The height from which the wider spacing holds",
    )

    def cluster(self, scene: Scene, points: Points) -> np.ndarray:
        is_tall = points.height > self.tall_height
        spacing = np.where(is_tall, self.tall_spacing, self.spacing)
        xyh = points.xyh
        # Spacing is measured in the plane, so height adds nothing to the distance.
        higher = nearest_points(xyh, xyh, radius=spacing, least_rise=0, vertical_scale=0)
        return follow_to_tops(higher) + 1  # clusters count from 1


def _voxel_numbers(points: Points, size: float) -> np.ndarray:
    """Number the filled voxels from 1, and give each point the number of its own."""
    voxels = ((points.xyh + _NUDGE) // size).astype(np.int64)
    column, row, layer = (voxels - voxels.min(axis=0)).T
    # One whole number for each voxel, because np.unique is far quicker on numbers than on rows.
    place = (row * (column.max() + 1) + column) * (layer.max() + 1) + layer
    _, voxel_of_point = np.unique(place, return_inverse=True)
    return voxel_of_point + 1


class Voxel(PointMethod):
    """A filled voxel with clear space over it is a top, even under another tree's crown.

    A voxel is a small cube of space, and it is filled if a point lies in it. Every voxel that is
    not a top follows the nearest filled voxel in the space over it, and so leads up to a top. A
    top that too few points lead to is a branch.

    References
    ----------
    The rules are ours, after the idea of the voxel detector in:

    Wang, Y., Hyyppä, J., Liang, X. and others (2016). International benchmarking of the individual
    tree detection methods for modeling 3-D canopy structure for silviculture and forest ecology
    using airborne laser scanning. IEEE Transactions on Geoscience and Remote Sensing 54, 5011-5027.

    Examples
    --------
    Two points of a crown, and two of a sapling 6 m under it:

    >>> import itcnb
    >>> xyz = [[0, 0, 12], [1, 0, 11], [0, 1, 5], [1, 1, 4]]
    >>> cloud = itcnb.read_cloud(xyz, normalized=True)
    >>> itcnb.segment(cloud, itcnb.Voxel(clearance=5, min_area=0)).labels.tolist()
    [1, 1, 2, 2]
    >>> itcnb.segment(cloud, itcnb.Voxel(clearance=8, min_area=0)).labels.tolist()
    [1, 1, 1, 1]
    """

    size = Quantity(
        0.5,
        unit="m",
        bounds=(0.1, 5),
        softbounds=(0.25, 1.5),
        step=0.25,
        precedence=0.1,
        doc="Side of a voxel",
    )
    radius = Quantity(
        1.5,
        unit="m",
        bounds=(0.1, MAX_KERNEL_RADIUS),
        softbounds=(0.75, 4),
        step=0.25,
        precedence=0.11,
        doc="Radius of the space that must be clear over a top",
    )
    clearance = Quantity(
        5.0,
        unit="m",
        bounds=(0.1, 150),
        softbounds=(1, 12),
        step=0.5,
        precedence=0.12,
        doc="Height of the space that must be clear over a top",
    )

    def cluster(self, scene: Scene, points: Points) -> np.ndarray:
        voxel_of_point = _voxel_numbers(points, self.size)
        # Each voxel stands at its highest point, which breaks the ties between equal layers.
        highest_of_voxel = highest_points(voxel_of_point, points.height)[1:]
        voxels = points[highest_of_voxel].xyh
        higher = nearest_points(
            voxels,
            voxels,
            radius=self.radius,
            least_rise=0,
            most_rise=self.clearance,
            vertical_scale=_VERTICAL_SCALE,
        )
        top_of_voxel = follow_to_tops(higher)
        return top_of_voxel[voxel_of_point - 1] + 1  # clusters count from 1
