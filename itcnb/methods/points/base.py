"""What the point methods share: thinning beforehand, and clearing away fragments afterwards."""

import numpy as np

from itcnb.core.geometry.points import Points
from itcnb.core.settings import Quantity
from itcnb.methods.base import Method, min_area_parameter
from itcnb.methods.points.neighbours import follow_to_tops, nearest_points, random_by_position
from itcnb.prepare.scene import Scene
from itcnb.results.labels import highest_points

# Metres. A point must be this much higher to overtop another; scans are stored in centimetres.
_LEAST_RISE = 0.01

# A point that thinning left out follows the nearest sampled one within this many metres.
_SAMPLE_REACH = 2.0


def nearest_tree(points: Points, labels: np.ndarray, queries: Points, reach: float) -> np.ndarray:
    """For each query, the label of the nearest point in a tree within `reach` metres; or 0."""
    in_trees = np.flatnonzero(labels)
    nearest = nearest_points(
        points[in_trees].xyh, queries.xyh, reach, least_rise=-reach, most_rise=reach
    )
    # No point is index -1, which picks the 0 that is put last.
    return np.append(labels[in_trees], 0)[nearest]


def dissolve_fragments(
    points: Points, clusters: np.ndarray, min_points: float, reach: float
) -> np.ndarray:
    """The labels without the clusters that have too few points, which are mostly stray branches.

    Such a fragment joins the tree nearest its top if one is within `reach` metres, or gets 0.
    """
    is_tree = np.bincount(clusters) >= min_points
    is_tree[0] = False
    new_label = np.where(is_tree, np.arange(len(is_tree)), 0)
    if reach > 0:
        top_of_cluster = highest_points(clusters, points.height)
        fragments = np.flatnonzero(~is_tree & (top_of_cluster >= 0))
        fragment_tops = points[top_of_cluster[fragments]]
        new_label[fragments] = nearest_tree(points, new_label[clusters], fragment_tops, reach)
    return new_label[clusters]


def absorb_flanks(points: Points, clusters: np.ndarray, reach: float) -> np.ndarray:
    """The labels after each flank has joined the cluster above it.

    A tree's top stands free. A cluster whose top has a higher point within `reach` metres in the
    plane, and twice that in height, is the side of a crown that a kernel got stuck in.
    """
    top_of_cluster = highest_points(clusters, points.height)
    used = np.flatnonzero(top_of_cluster >= 0)
    xyh = points.xyh
    point_above = nearest_points(
        xyh, xyh[top_of_cluster[used]], reach, least_rise=_LEAST_RISE, most_rise=2 * reach
    )
    is_flank = point_above >= 0
    cluster_above = np.full(len(top_of_cluster), -1)
    cluster_above[used[is_flank]] = clusters[point_above[is_flank]]
    # The cluster above may be a flank as well, so follow them all the way up.
    return follow_to_tops(cluster_above)[clusters]


def attach_parameter(default: float, doc: str) -> Quantity:
    """How near a tree must be to take in what is left over."""
    return Quantity(
        default, unit="m", bounds=(0, 20), softbounds=(0, 3), step=0.25, precedence=0.51, doc=doc
    )


class PointMethod(Method):
    """A method that clusters the vegetation points in 3-D. Subclass it and write `cluster`."""

    min_area = min_area_parameter(
        3.0, doc="Clusters with fewer points than fall on this area are not trees"
    )
    attach_distance = attach_parameter(
        1.0, doc="A cluster too small to be a tree joins one this near its top; 0 leaves it out"
    )
    thinning = Quantity(
        30.0,
        unit="points/m²",
        bounds=(0, 10_000),
        softbounds=(0, 100),
        step=5,
        precedence=0.8,
        doc="A denser scan is sampled down to this, and the rest follow their nearest; 0 keeps all",
    )

    def label(self, scene: Scene) -> np.ndarray:
        working_indices, working = self.working_points(scene)
        working_labels = self.label_working_points(scene)
        labels = np.zeros(len(scene.points), np.int64)
        labels[working_indices] = working_labels

        was_thinned_out = scene.points.above(self.min_height)
        was_thinned_out[working_indices] = False
        if was_thinned_out.any():
            thinned_out = scene.points[was_thinned_out]
            nearest = nearest_points(working.xyh, thinned_out.xyh, radius=_SAMPLE_REACH)
            labels[was_thinned_out] = np.where(nearest >= 0, working_labels[nearest], 0)
        return labels

    def working_points(self, scene: Scene) -> tuple[np.ndarray, Points]:
        """Pick the points that are clustered: those above `min_height`, thinned if they are dense.

        Parameters
        ----------
        scene : Scene
            The scan.

        Returns
        -------
        indices : ndarray of int
            Where they stand in ``scene.points``.
        points : Points
            The points themselves.
        """
        key = ("working points", self.min_height, self.thinning)
        return scene.cached(key, lambda: self._pick_points(scene))

    def working_density(self, scene: Scene) -> float:
        """Give the density of the scan after thinning.

        Parameters
        ----------
        scene : Scene
            The scan.

        Returns
        -------
        float
            Points per square metre.
        """
        if self.thinning:
            return min(scene.density, float(self.thinning))
        return scene.density

    def cluster(self, scene: Scene, points: Points) -> np.ndarray:
        """Group the working points into clusters, each of which may be a tree.

        Parameters
        ----------
        scene : Scene
            The scan.
        points : Points
            Its `working_points`.

        Returns
        -------
        ndarray of int
            A positive number for each point, the same within a cluster.
        """
        raise NotImplementedError(f"{type(self).__name__} must define cluster().")

    def label_working_points(self, scene: Scene) -> np.ndarray:
        """Cluster the working points, and dissolve the clusters that are too small to be trees.

        Parameters
        ----------
        scene : Scene
            The scan.

        Returns
        -------
        ndarray of int
            The tree of each of the `working_points`, or 0.
        """
        _, points = self.working_points(scene)
        clusters = self.cluster(scene, points)
        # The limit is given as an area so that one value suits sparse and dense scans alike.
        min_points = self.min_area * self.working_density(scene)
        return dissolve_fragments(points, clusters, min_points, reach=self.attach_distance)

    def _pick_points(self, scene: Scene) -> tuple[np.ndarray, Points]:
        is_picked = scene.points.above(self.min_height)
        if 0 < self.thinning < scene.density:
            share_to_keep = self.thinning / scene.density
            is_sampled = is_picked & (random_by_position(scene.points) < share_to_keep)
            # A handful of points could all be thinned away, and leave nothing to follow.
            if is_sampled.any():
                is_picked = is_sampled
        return np.flatnonzero(is_picked), scene.points[is_picked]
