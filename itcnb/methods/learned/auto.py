"""The default method: the network's crowns, and the trees that stand under them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Self

import numpy as np
import param

from itcnb.core.geometry.points import Points
from itcnb.core.notes import Cure, Note, Option
from itcnb.core.runtime.progress import announce
from itcnb.core.settings import Quantity
from itcnb.methods.learned.confidence import ConfidenceModel, crown_traits
from itcnb.methods.learned.net import Net, judge_of
from itcnb.methods.learned.understory import add_understory
from itcnb.methods.points.base import PointMethod
from itcnb.methods.points.neighbours import nearest_points
from itcnb.prepare.scene import Scene

if TYPE_CHECKING:
    from itcnb.results.result import Result

_STANDARD_HEIGHT = 20.0  # m
# What is reported of a scan that has no tree.
_USUAL_RADIUS = 2.5
_USUAL_POINTEDNESS = 1.6
# Spires are narrow. Crowns that are said to be twice as pointed are drawn a tenth narrower.
_POINTEDNESS_EXPONENT = -0.15
# The least pointedness of pointed crowns, and of rounded ones.
_POINTED = 2.0
_ROUNDED = 1.0


def _typical_crown(traits: dict[str, np.ndarray], judge: ConfidenceModel) -> tuple[float, float]:
    """The radius at the standard height and the pointedness, of mostly the surest crowns."""
    if not len(traits["log_radius"]):
        return _USUAL_RADIUS, _USUAL_POINTEDNESS
    weights = (judge.chance(traits) + 0.001) ** 2 * np.exp(traits["log_radius"])
    # A crown's radius grows roughly with the square root of its tree's height.
    log_radius = traits["log_radius"] - 0.5 * (traits["log_height"] - np.log(_STANDARD_HEIGHT))
    radius = np.exp(np.average(log_radius, weights=weights))
    pointedness = np.exp(np.average(traits["log_pointedness"], weights=weights))
    return round(float(np.clip(radius, 0.5, 15)), 1), round(float(np.clip(pointedness, 0.1, 10)), 1)


def _attach_leftovers(points: Points, labels: np.ndarray, reach: float) -> np.ndarray:
    """The labels after each point without a tree has joined the nearest within `reach` metres."""
    in_trees = np.flatnonzero(labels)
    left_over = np.flatnonzero(labels == 0)
    nearest = nearest_points(
        points[in_trees].xyh, points[left_over].xyh, reach, least_rise=-reach, most_rise=reach
    )
    is_near = nearest >= 0
    labels = labels.copy()
    labels[left_over[is_near]] = labels[in_trees[nearest[is_near]]]
    return labels


class Auto(Net, PointMethod):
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
    attach_distance = Quantity(
        0.0, unit="m", doc="A point that is in no tree joins one this near; 0 leaves it out"
    )
    thinning = Quantity(
        15.0,
        unit="points/m²",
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

    def cluster(self, scene: Scene, points: Points) -> np.ndarray:
        working_indices, _ = self.working_points(scene)
        return self.resolve(scene).label(scene)[working_indices]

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

    def _measure(self, scene: Scene) -> tuple[float, float]:
        if not scene.points.above(self.min_height).any():
            return _USUAL_RADIUS, _USUAL_POINTEDNESS
        announce("Finding crowns")
        _, traits = crown_traits(self._reading(scene), self._crowns(scene, scale=1.0))
        return _typical_crown(traits, judge_of(self.weights))

    def _whole_scale(self) -> float:
        """All that the settings ask of the crowns' width, as one factor."""
        scale = float(self.scale)
        if self.crown_radius and self.measured_radius:
            scale *= self.crown_radius / self.measured_radius
        if self.pointedness and self.measured_pointedness:
            scale *= (self.pointedness / self.measured_pointedness) ** _POINTEDNESS_EXPONENT
        least, greatest = self.param.scale.bounds
        return min(max(scale, least), greatest)

    def _label_reading(self, scene: Scene) -> np.ndarray:
        reading = self._reading(scene)
        scale = self._whole_scale()
        labels = self._crowns(scene, scale)
        if scene.has_cloud:
            labels = add_understory(reading, labels, scale, self.min_area, self.thinning)
        if self.attach_distance:
            labels = _attach_leftovers(reading.points, labels, self.attach_distance)
        return labels
