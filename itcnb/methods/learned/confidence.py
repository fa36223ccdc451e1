"""The traits that make a set of points look like one tree, and from them the chance that it is."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from itcnb.core.geometry.points import group_by
from itcnb.core.runtime.jit import compiled
from itcnb.methods.learned.network import Boxes, box_iou
from itcnb.methods.learned.prediction import Prediction

# A point is lit if it is above this share of the canopy over it.
_LIT_SHARE = 0.8
# Metres. A crown of one point still has a width and a depth.
_LEAST_LENGTH = 0.1
# Beyond these, more points or more scatter tell nothing further.
_PLENTY_OF_POINTS = 100
_GREATEST_SCATTER = 2.0
_TRAITS_AS_MEASURED = (
    "top_offset",  # from the middle of the crown's box to its highest point, in radii
    "lit_share",  # of its points
    "mean_heat",
    "peak_heat",
    "quality",  # the mean over its points
    "agreement",  # the mean IoU of the crown's box with those that its points vote for
    "agreement_at_peak",  # that IoU for its hottest point
)
_MEASURES = (
    *_TRAITS_AS_MEASURED,
    "radius_x",
    "radius_y",
    "height",
    "mean_height",
    "canopy_around",  # its highest point
    "voted_radius",
    "scatter",  # how far the votes lie from the middle of the box, in radii
)

#: A trait counts as at most this many standard deviations from its mean, so that a kind of tree
#: that the model was not fitted on gets no extreme confidence.
GREATEST_DEVIATION = 3.0


@compiled()
def _measure(
    starts: np.ndarray,
    members: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    height: np.ndarray,
    surface: np.ndarray,
    canopy_around: np.ndarray,
    votes: Boxes,
) -> np.ndarray:
    """A row of `_MEASURES` for each group of points. No group may be empty."""
    table = np.zeros((len(starts) - 1, len(_MEASURES)))
    for tree in range(len(table)):
        own = members[starts[tree] : starts[tree + 1]]
        west = east = x[own[0]]
        south = north = y[own[0]]
        top = hottest = own[0]
        for point in own:
            west = min(west, x[point])
            east = max(east, x[point])
            south = min(south, y[point])
            north = max(north, y[point])
            top = point if height[point] > height[top] else top
            hottest = point if votes.heat[point] > votes.heat[hottest] else hottest
        centre_x = (west + east) / 2
        centre_y = (south + north) / 2
        radii = (max((east - west) / 2, _LEAST_LENGTH), max((north - south) / 2, _LEAST_LENGTH))

        lit = total_height = heat = quality = agreement = voted_radius = scatter = 0.0
        agreement_at_peak = 0.0
        for point in own:
            dx = votes.x[point] - centre_x
            dy = votes.y[point] - centre_y
            voted_radii = (np.float64(votes.radius_x[point]), np.float64(votes.radius_y[point]))
            iou = box_iou(dx, dy, radii, voted_radii)
            if point == hottest:
                agreement_at_peak = iou
            lit += height[point] >= _LIT_SHARE * surface[point]
            total_height += height[point]
            heat += votes.heat[point]
            quality += votes.quality[point]
            agreement += iou
            voted_radius += (voted_radii[0] + voted_radii[1]) / 2
            scatter += np.sqrt((dx / radii[0]) ** 2 + (dy / radii[1]) ** 2)

        count = len(own)
        top_offset = np.hypot((x[top] - centre_x) / radii[0], (y[top] - centre_y) / radii[1])
        row = (
            top_offset,
            lit / count,
            heat / count,
            np.float64(votes.heat[hottest]),
            quality / count,
            agreement / count,
            agreement_at_peak,
            radii[0],
            radii[1],
            height[top],
            total_height / count,
            np.float64(canopy_around[top]),
            voted_radius / count,
            scatter / count,
        )
        for column, value in enumerate(row):
            table[tree, column] = value
    return table


def crown_traits(
    prediction: Prediction, labels: np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The labels above 0 that some point of a prediction has, and the traits of those crowns.

    A crown's traits depend on its own points alone, so they stay when other trees are dropped.
    """
    members, starts = group_by(labels, int(labels.max(initial=0)) + 1)
    sizes = np.diff(starts)
    present = np.flatnonzero(sizes[1:]) + 1
    points = prediction.points
    table = _measure(
        np.append(starts[present], starts[-1]),
        members,
        points.x,
        points.y,
        points.height,
        prediction.surface,
        prediction.canopy_around,
        prediction.votes,
    )
    measures = dict(zip(_MEASURES, table.T, strict=True))
    radius_x = measures["radius_x"]
    radius_y = measures["radius_y"]
    radius = (radius_x + radius_y) / 2
    height = np.maximum(measures["height"], _LEAST_LENGTH)
    depth = height - measures["mean_height"] + _LEAST_LENGTH
    area = np.bincount(labels, prediction.area)[present]
    traits = {name: measures[name] for name in _TRAITS_AS_MEASURED}
    return present, traits | {
        "log_radius": np.log(radius),
        "log_height": np.log(height),
        "log_points": np.log(np.minimum(sizes[present], _PLENTY_OF_POINTS)),
        "log_fill": np.log(area / (radius_x * radius_y)),
        "log_pointedness": np.log(depth / radius),
        "elongation": np.abs(np.log(radius_x / radius_y)),
        "dominance": height / np.maximum(measures["canopy_around"], height),
        "excess_radius": np.log(radius / measures["voted_radius"]),
        "scatter": np.minimum(measures["scatter"], _GREATEST_SCATTER),
    }


@dataclass(frozen=True)
class ConfidenceModel:
    """A logistic regression on standardised traits. Each list has an entry for each trait.

    It is fitted on crowns from networks that had not seen their sites, so it knows how often the
    network is right in a new forest.
    """

    traits: list[str]
    mean: list[float]
    deviation: list[float]
    weights: list[float]
    bias: float

    @classmethod
    def read(cls, path: Path) -> "ConfidenceModel":
        return cls(**json.loads(path.read_text(encoding="utf-8")))

    def write(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self), indent=1) + "\n", encoding="utf-8")

    def chance(self, traits: Mapping[str, np.ndarray]) -> np.ndarray:
        """A number from 0 to 1 for each crown, to three decimals.

        Examples
        --------
        >>> model = ConfidenceModel(["heat"], mean=[0.5], deviation=[0.25], weights=[1.0], bias=0.0)
        >>> model.chance({"heat": np.array([0.25, 0.5, 0.75])}).tolist()
        [0.269, 0.5, 0.731]
        """
        values = np.column_stack([traits[name] for name in self.traits])
        standardised = (values - self.mean) / self.deviation
        standardised = np.clip(standardised, -GREATEST_DEVIATION, GREATEST_DEVIATION)
        log_odds = (standardised * self.weights).sum(axis=1) + self.bias
        return np.round(1 / (1 + np.exp(-log_odds)), decimals=3)
