"""Top-down point growing after Li et al. (2012)."""

import numpy as np

from itcnb.core.errors import MAX_KERNEL_RADIUS
from itcnb.core.geometry.points import Points
from itcnb.core.settings import Quantity
from itcnb.methods.points.base import PointMethod
from itcnb.methods.points.neighbours import follow_to_tops, nearest_points
from itcnb.prepare.scene import Scene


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
