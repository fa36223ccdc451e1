"""Crowns from a small convolutional network."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
import param

from itcnb.core.errors import InputError, ParameterError
from itcnb.core.runtime.threads import release_freed_memory
from itcnb.core.settings import Quantity
from itcnb.methods.base import Method, min_area_parameter
from itcnb.methods.canopy.base import resolution_parameter
from itcnb.methods.learned.confidence import ConfidenceModel, crown_traits
from itcnb.methods.learned.crowns import label_crowns
from itcnb.methods.learned.network import VIEWS
from itcnb.methods.learned.prediction import (
    Prediction,
    PredictionSettings,
    cell_size_for,
    layers_on,
    predict,
    predict_cells,
)
from itcnb.prepare.scene import Scene

if TYPE_CHECKING:
    import xarray as xr

    from itcnb.results.result import Result


#: ``python -m training`` writes these files. A network's confidence model has the same name.
FOLDER = Path(__file__).with_name("weights")
#: Trained on every site that we have.
ALL_SITES = "all_sites"
#: Trained without the sites that the lessons score, so that those scores are fair.
HELD_OUT = "held_out"


def network_file(weights: str) -> Path:
    """The file that the setting `weights` means: one of ours by name, or a user's by its path."""
    if weights in (ALL_SITES, HELD_OUT):
        return FOLDER / f"{weights}.onnx"
    path = Path(weights).expanduser()
    if not path.is_file():
        raise ParameterError(
            f"weights cannot be {weights!r}",
            f"give {ALL_SITES}, {HELD_OUT}, or the path of an ONNX file that python -m training "
            "wrote.",
        )
    return path


def confidence_model(weights: str) -> ConfidenceModel:
    """The confidence model that was fitted with a network, or ours if it has none."""
    path = network_file(weights).with_suffix(".json")
    if not path.is_file():
        path = FOLDER / f"{ALL_SITES}.json"
    try:
        return ConfidenceModel.read(path)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"{path} is not a confidence model that python -m training wrote",
            "replace it or delete it.",
            code="damaged_file",
        ) from error


class Net(Method):
    """A small neural network marks the centre and the extent of each crown, as seen from above.

    It has learned what crowns look like from boxes that people drew on photographs, from trees
    labelled point by point, and from simulated stands. So it has no window to set. Each point
    joins the crown nearest it for its size, and each tree gets a ``confidence``.

    Notes
    -----
    It works on a cloud or on a canopy model alone, and uses nothing but positions. It cannot see a
    tree that stands under another; `Auto` adds those. ``docs/learning.md`` says what it was
    trained on, and where it fails.

    Examples
    --------
    It finds most trees of a plantation, with no setting given:

    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> result = itcnb.segment(stand.cloud, "net")
    >>> itcnb.evaluate(result, stand.stems).f1 > 0.8
    True
    """

    scale = Quantity(
        1.0,
        unit="×",
        bounds=(0.25, 4),
        softbounds=(0.5, 2),
        step=0.1,
        precedence=0.1,
        doc="Stretches every crown: raise it if crowns are split, lower it if they merge",
    )
    strictness = Quantity(
        0.0,
        bounds=(0, 1),
        softbounds=(0, 0.8),
        step=0.05,
        precedence=0.3,
        doc="Trees with a confidence under this are left out; raise it for fewer and surer trees",
    )
    min_area = min_area_parameter(0.0)
    resolution = resolution_parameter()
    views = param.Integer(
        1,
        bounds=(1, len(VIEWS)),
        precedence=0.8,
        doc="The network sees the scan mirrored and turned in this many ways; more are steadier",
    )
    weights = param.String(
        ALL_SITES,
        precedence=-1,
        doc="The network: all_sites, held_out (without the lessons' sites), or your own ONNX file",
    )

    needs_cloud = False
    points_per_tile = 600_000

    def resolve(self, scene: Scene) -> Self:
        network_file(self.weights)  # a wrong name should fail before a survey starts its tiles
        return self.replace(resolution=self.resolution or scene.resolution)

    def label(self, scene: Scene) -> np.ndarray:
        prediction = self._predict(scene)
        labels = self._label_prediction(scene)
        if self.strictness:
            is_kept = self._confidence_of_labels(prediction, labels) >= self.strictness
            labels = np.where(is_kept[labels], labels, 0)
        all_labels = np.zeros(len(scene.points), np.int32)
        all_labels[prediction.indices] = labels
        release_freed_memory()
        return all_labels

    def annotate(self, result: Result) -> Result:
        return result.with_extras({"confidence": self.confidence(result)})

    def confidence(self, result: Result) -> np.ndarray:
        """Give the chance that each tree of a result, by any method, is one whole tree.

        Parameters
        ----------
        result : Result
            Trees that were found with this method's `min_height`.

        Returns
        -------
        ndarray
            A number from 0 to 1 for each row of ``result.trees``.
        """
        tree_ids = result.point_labels[result.top_points]
        if not len(tree_ids):
            return np.zeros(0)
        prediction = self._predict(result.scene)
        labels = result.point_labels[prediction.indices]
        return self._confidence_of_labels(prediction, labels, tree_ids.max())[tree_ids]

    def maps(self, scene: Scene) -> xr.Dataset:
        """Give what the network takes from a scan, and what it predicts.

        Parameters
        ----------
        scene : Scene
            The scan.

        Returns
        -------
        xarray.Dataset
            Rasters on ``scene.grid(0.5)``, unless `resolution` is over 1 m. The network's 16 input
            layers have no unit. Its outputs are ``heat``, which is high at a crown's centre;
            ``east`` and ``north``, the metres from a cell to that centre; ``radius_x`` and
            ``radius_y``, half the sides of the crown's box in metres; and ``quality``, the IoU
            that it expects of that box with the true one.
        """
        import xarray as xr

        by_cell = predict_cells(scene, self._prediction_settings(scene))
        size = by_cell.grid.resolution
        outputs = by_cell.outputs
        rasters = layers_on(by_cell.grid, scene.points, scene.has_cloud) | {
            "heat": outputs.heat,
            "east": size * outputs.east,
            "north": -size * outputs.south,
            "radius_x": size * outputs.radius_x,
            "radius_y": size * outputs.radius_y,
            "quality": outputs.quality,
        }
        grid = scene.grid(size)
        return xr.Dataset(
            {
                name: scene.raster(by_cell.on_grid(values, grid), name, size)
                for name, values in rasters.items()
            }
        )

    def _prediction_settings(self, scene: Scene) -> PredictionSettings:
        cell_size = cell_size_for(self.resolution or scene.resolution)
        return PredictionSettings(network_file(self.weights), self.views, cell_size)

    def _predict(self, scene: Scene) -> Prediction:
        return predict(scene, self._prediction_settings(scene), self.min_height)

    def _crowns(self, scene: Scene, scale: float) -> np.ndarray:
        """The network's crowns, for the points of the prediction."""
        key = ("crowns", self._prediction_settings(scene), self.min_height, scale, self.min_area)
        return scene.cached(key, lambda: label_crowns(self._predict(scene), scale, self.min_area))

    def _label_prediction(self, scene: Scene) -> np.ndarray:
        return self._crowns(scene, float(self.scale))

    def _confidence_of_labels(
        self, prediction: Prediction, labels: np.ndarray, highest_label: int = 0
    ) -> np.ndarray:
        """The confidence of each label from 0 up. It is 0 for one that no point has."""
        present, traits = crown_traits(prediction, labels)
        confidence = np.zeros(max(labels.max(initial=0), highest_label) + 1)
        confidence[present] = confidence_model(self.weights).chance(traits)
        return confidence
