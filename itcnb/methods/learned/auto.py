"""The default method, which adds the understory to the network's crowns, and its confidence.

A view from above misses the trees under and between the crowns. They are found by the rule of
`itcnb.Voxel`, applied to what lies low in the network's crowns: each point follows the nearest
higher one. Most lead up into the crown above. Those that end at a top with clear space over it are
a tree of their own, if they are many and lie around that top.
"""

from functools import wraps
from typing import Self

import numpy as np
import param

from itcnb.core.geometry.cell_index import part_of
from itcnb.core.geometry.points import Points, to_steps
from itcnb.core.notes import Cure, Note, Option
from itcnb.core.runtime.progress import announce
from itcnb.core.settings import Quantity
from itcnb.methods.learned.confidence import ConfidenceModel, crown_traits
from itcnb.methods.learned.net import Net, confidence_model
from itcnb.methods.learned.prediction import Prediction
from itcnb.methods.points.base import PointMethod, attach_parameter, nearest_tree
from itcnb.methods.points.neighbours import follow_to_tops, nearest_indexed, random_by_position
from itcnb.prepare.scene import Scene
from itcnb.results.labels import highest_points
from itcnb.results.result import Result, check_is_result

# Points under this share of their crown's height may belong to another tree.
_LOW_SHARE = 0.7
# The space that must be clear over a top, in metres.
_CLEAR_RADIUS = 1.75
_CLEAR_HEIGHT = 3.0
# A crown is taller than it is wide, so a step up counts for less than a step aside.
_VERTICAL_SCALE = 0.5
# Scans are stored in centimetres, so this asks for any rise at all.
_LEAST_RISE = 0.001
# A hanging branch has few points, and they lie to one side of its highest.
_FEWEST_POINTS = 30
_LEAST_AREA = 2.0  # m²
_GREATEST_LEAN = 0.8  # m from the top to the middle of the points
# Lower tops are mostly shrubs.
_LOWEST_TOP = 4.0  # m

_STANDARD_HEIGHT = 20.0  # m
# What is reported of a scan that has no tree.
_USUAL_RADIUS = 2.5
_USUAL_POINTEDNESS = 1.6
# Spires are narrow. Crowns that are said to be twice as pointed are drawn a tenth narrower.
_POINTEDNESS_EXPONENT = -0.15
# The least pointedness of pointed crowns, and of rounded ones.
_POINTED = 2.0
_ROUNDED = 1.0


def _low_points(points: Points, labels: np.ndarray) -> np.ndarray:
    """The indices of the points that lie low in their crown, or in none."""
    limit = _LOW_SHARE * points.height[highest_points(labels, points.height)]
    limit[0] = np.inf
    return np.flatnonzero(points.height < limit[labels])


def _tops_reached(
    prediction: Prediction, low: np.ndarray, scale: float, thinning: float
) -> np.ndarray:
    """For each low point, the place in `low` where its way up ends; ``len(low)`` for the canopy."""
    points = prediction.points
    index = prediction.index
    if thinning:
        index = part_of(index, random_by_position(points) < thinning * prediction.area)
    starts = np.column_stack([to_steps(axis[low]) for axis in (points.x, points.y, points.height)])
    above = nearest_indexed(
        index, starts, _CLEAR_RADIUS * scale, _LEAST_RISE, _CLEAR_HEIGHT, _VERTICAL_SCALE
    )
    # All the points that are not low count as one more, the canopy, which has nothing above it.
    canopy = len(low)
    place_in_low = np.full(len(points), canopy, np.int32)
    place_in_low[low] = np.arange(len(low))
    higher = np.where(above >= 0, place_in_low[above], -1)
    return follow_to_tops(np.append(higher, -1))[:canopy]


def add_understory(
    prediction: Prediction, labels: np.ndarray, scale: float, min_area: float, thinning: float
) -> np.ndarray:
    """The labels of a prediction's points, with further trees taken from the low ones."""
    points = prediction.points
    low = _low_points(points, labels)
    if not len(low):
        return labels
    top_of_low = _tops_reached(prediction, low, scale, thinning)
    is_apart = top_of_low < len(low)
    members = low[is_apart]
    tops, cluster, count = np.unique(
        low[top_of_low[is_apart]], return_inverse=True, return_counts=True
    )

    lean_x = np.bincount(cluster, points.x[members]) / count - points.x[tops]
    lean_y = np.bincount(cluster, points.y[members]) / count - points.y[tops]
    is_tree = (count >= _FEWEST_POINTS) & (points.height[tops] >= _LOWEST_TOP)
    is_tree &= np.hypot(lean_x, lean_y) < _GREATEST_LEAN
    is_tree &= np.bincount(cluster, prediction.area[members]) >= max(min_area, _LEAST_AREA)

    label_of_cluster = labels.max() + np.cumsum(is_tree)
    is_taken = is_tree[cluster]
    labels = labels.copy()
    labels[members[is_taken]] = label_of_cluster[cluster[is_taken]]
    return labels


def _typical_crown(traits: dict[str, np.ndarray], model: ConfidenceModel) -> tuple[float, float]:
    """The radius at the standard height and the pointedness, of mostly the surest crowns."""
    if not len(traits["log_radius"]):
        return _USUAL_RADIUS, _USUAL_POINTEDNESS
    weights = (model.chance(traits) + 0.001) ** 2 * np.exp(traits["log_radius"])
    # A crown's radius grows roughly with the square root of its tree's height.
    log_radius = traits["log_radius"] - 0.5 * (traits["log_height"] - np.log(_STANDARD_HEIGHT))
    radius = np.exp(np.average(log_radius, weights=weights))
    pointedness = np.exp(np.average(traits["log_pointedness"], weights=weights))
    return round(float(np.clip(radius, 0.5, 15)), 1), round(float(np.clip(pointedness, 0.1, 10)), 1)


class Auto(Net):
    """Find crowns with the network from several sides, and then the trees that stand under them.

    It needs no settings, and decides each tree from the points near it alone. A crown that it is
    unsure of stays, with a low ``confidence``.

    Notes
    -----
    `Net` describes the network. Under its crowns, a point with clear space above it is the top of
    another tree, as in `Voxel`.

    ``result.method`` holds the `crown_radius` and `pointedness` that were measured. As they stand
    they change nothing, on this scan or another. Give other values, and all crowns are stretched
    in proportion.

    Examples
    --------
    It measures the size of the crowns, and says how sure it is of each tree:

    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> result = itcnb.segment(stand.cloud, itcnb.Auto())
    >>> 2 < result.method.crown_radius < 4
    True
    >>> bool(result.trees.confidence.median() > 0.5)
    True
    """

    crown_radius = Quantity(
        None,
        unit="m",
        bounds=(0.5, 15),
        softbounds=(1, 6),
        step=0.1,
        precedence=0.4,
        doc="Crown radius of a tree 20 m tall; by default measured on the scan's clearest trees",
    )
    pointedness = Quantity(
        None,
        unit="m/m",
        bounds=(0.05, 10),
        softbounds=(0.5, 5),
        step=0.1,
        precedence=0.41,
        doc="A crown's mean depth over its radius, high for spires; by default measured too",
    )
    measured_radius = Quantity(
        None,
        unit="m",
        bounds=(0.5, 15),
        precedence=-1,
        doc="The crown radius as measured. Crowns are stretched by crown_radius over this",
    )
    measured_pointedness = Quantity(
        None,
        unit="m/m",
        bounds=(0.05, 10),
        precedence=-1,
        doc="The pointedness as measured. Crowns are narrowed if pointedness is above this",
    )
    views = param.Integer(4)
    attach_distance = attach_parameter(
        0.0, doc="A point that is in no tree joins one this near; 0 leaves it out"
    )
    thinning = Quantity(
        15.0,
        unit="points/m²",
        bounds=(0, 10_000),
        softbounds=(0, 100),
        step=5,
        precedence=0.79,
        doc="Trees under the canopy are sought among this many of the points; 0 takes all",
    )

    measured_settings = ("crown_radius", "pointedness", "measured_radius", "measured_pointedness")

    def resolve(self, scene: Scene) -> Self:
        resolved = super().resolve(scene)
        if self.measured_radius and self.measured_pointedness:
            radius = float(self.measured_radius)
            pointedness = float(self.measured_pointedness)
        else:
            radius, pointedness = resolved._measure(scene)
        return resolved.replace(
            crown_radius=self.crown_radius or radius,
            pointedness=self.pointedness or pointedness,
            measured_radius=radius,
            measured_pointedness=pointedness,
        )

    def annotate(self, result: Result) -> Result:
        return super().annotate(result).with_extras(notes=(self.explain(),))

    def explain(self) -> Note:
        """Put what was measured into words.

        Returns
        -------
        Note
            A note on the typical crown, for a method that has been resolved.
        """
        if self.pointedness >= _POINTED:
            form = "pointed"
        elif self.pointedness >= _ROUNDED:
            form = "rounded"
        else:
            form = "flat-topped"
        return Note(
            f"A typical crown is {form} (pointedness {self.pointedness:g}), and "
            f"{self.crown_radius:g} m in radius at 20 m of height.",
            Cure("If crowns are split or merged, change {}.", Option("scale", of="method")),
            code="typical_crown",
        )

    # Auto never calls the next four. Scripts do, to treat it as they treat a `PointMethod`.

    @wraps(PointMethod.working_points)
    def working_points(self, scene: Scene) -> tuple[np.ndarray, Points]:
        return PointMethod(min_height=self.min_height, thinning=self.thinning).working_points(scene)

    @wraps(PointMethod.working_density)
    def working_density(self, scene: Scene) -> float:
        return PointMethod(thinning=self.thinning).working_density(scene)

    def label_working_points(self, scene: Scene) -> np.ndarray:
        """Give the labels of the `working_points` alone.

        Parameters
        ----------
        scene : Scene
            The scan.

        Returns
        -------
        ndarray of int
            The tree of each, or 0.
        """
        indices, _ = self.working_points(scene)
        return self.resolve(scene).label(scene)[indices]

    @wraps(PointMethod.cluster)
    def cluster(self, scene: Scene, points: Points) -> np.ndarray:
        return self.label_working_points(scene)

    def _measure(self, scene: Scene) -> tuple[float, float]:
        if not scene.points.above(self.min_height).any():
            return _USUAL_RADIUS, _USUAL_POINTEDNESS
        announce("Finding crowns")
        _, traits = crown_traits(self._predict(scene), self._crowns(scene, scale=1.0))
        return _typical_crown(traits, confidence_model(self.weights))

    def _whole_scale(self) -> float:
        """All that the settings ask of the crowns' width, as one factor."""
        scale = float(self.scale)
        if self.crown_radius and self.measured_radius:
            scale *= self.crown_radius / self.measured_radius
        if self.pointedness and self.measured_pointedness:
            scale *= (self.pointedness / self.measured_pointedness) ** _POINTEDNESS_EXPONENT
        least, greatest = self.param.scale.bounds
        return min(max(scale, least), greatest)

    def _label_prediction(self, scene: Scene) -> np.ndarray:
        prediction = self._predict(scene)
        scale = self._whole_scale()
        labels = self._crowns(scene, scale)
        if scene.has_cloud:
            labels = add_understory(prediction, labels, scale, self.min_area, self.thinning)
        if self.attach_distance:
            points = prediction.points
            is_left = labels == 0
            labels = labels.copy()  # the scene keeps the crowns
            labels[is_left] = nearest_tree(points, labels, points[is_left], self.attach_distance)
        return labels


def _confidence_of_trees(result: Result) -> np.ndarray:
    """The result's own confidence, or where it has none, as after an edit, that of `Auto`."""
    own = result.columns.get("confidence")
    if own is not None and np.isfinite(own).all():
        return own
    announce("Rating the trees")
    rated = Auto(min_height=result.method.min_height).confidence(result)
    return rated if own is None else np.where(np.isnan(own), rated, own)


def add_confidence(result: Result) -> Result:
    """Rate each tree of a result by the chance that it would match a reference tree.

    Unlike shape probability, confidence needs no like trees, so it serves broadleaves too.
    The methods ``auto`` and ``net`` give the column without being asked.

    Parameters
    ----------
    result : Result
        The trees of any method.

    Returns
    -------
    Result
        A copy with a ``confidence`` column from 0 to 1, and a map of it in ``rasters``.

    Examples
    --------
    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> rated = add_confidence(itcnb.segment(stand.cloud, "watershed"))
    >>> bool(rated.trees.confidence.between(0, 1).all())
    True
    >>> rated.rasters["confidence"].shape == rated.chm.shape
    True
    """
    check_is_result(result)
    confidence = _confidence_of_trees(result)

    # Indexing this table with the map of tree ids paints each crown. Id 0, no tree, stays NaN.
    tree_ids = result.point_labels[result.top_points]
    confidence_of_id = np.full(tree_ids.max(initial=0) + 1, np.nan, np.float32)
    confidence_of_id[tree_ids] = confidence
    cells = confidence_of_id[result.crown_map.values]

    raster = result.scene.raster(cells, "confidence", result.resolution)
    return result.with_extras(columns={"confidence": confidence}, rasters={"confidence": raster})
