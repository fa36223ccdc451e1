"""What the canopy methods share: the canopy model, and the way from cells back to points."""

from typing import Self

import numpy as np
import param

from itcnb.core.settings import Quantity
from itcnb.methods.base import Method
from itcnb.prepare.canopy import SMOOTHINGS, SURFACES
from itcnb.prepare.scene import Scene

#: The settings that the canopy model depends on.
CANOPY_SETTINGS = ("resolution", "surface", "smoothing", "smoothing_size")


def resolution_parameter() -> Quantity:
    """The cell size of a canopy model."""
    return Quantity(
        None,
        unit="m",
        bounds=(0.05, 30),
        softbounds=(0.25, 2),
        step=0.05,
        precedence=0.7,
        doc="Cell size of the canopy model; by default it follows the point density",
    )


def without_small_crowns(crowns: np.ndarray, resolution: float, min_area: float) -> np.ndarray:
    """A crown map in which crowns under `min_area` square metres are set to 0.

    Examples
    --------
    >>> without_small_crowns(np.array([[1, 1, 2]]), resolution=1, min_area=2).tolist()
    [[1, 1, 0]]
    """
    cells_of_crown = np.bincount(crowns.ravel())
    is_large = cells_of_crown * resolution**2 >= min_area
    return np.where(is_large[crowns], crowns, 0)


class CanopyMethod(Method):
    """A method that works on a canopy height model. Subclass it and write `crowns`.

    A canopy height model is a raster of the highest vegetation in each cell. Every point takes the
    crown of the cell that it lies in, so a tree under another one becomes a part of it.

    Examples
    --------
    A method that calls each connected patch of high canopy a tree:

    >>> import itcnb
    >>> from scipy import ndimage
    >>> class Patches(itcnb.CanopyMethod):
    ...     level = itcnb.Quantity(15.0, unit="m", bounds=(0, 60), doc="Height of the cut")
    ...     def crowns(self, scene):
    ...         patches, count = ndimage.label(self.canopy(scene) > self.level)
    ...         return patches
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> len(itcnb.segment(stand.cloud, Patches(level=3)).trees)
    1
    """

    resolution = resolution_parameter()
    surface = param.Selector(
        default="pit_free",
        objects=list(SURFACES),
        precedence=0.71,
        doc="Canopy model: each cell's highest point, that with holes filled, or also without pits",
    )
    smoothing = param.Selector(
        default="gaussian",
        objects=list(SMOOTHINGS),
        precedence=0.72,
        doc="Filter run over the canopy model",
    )
    smoothing_size = Quantity(
        1.5,
        unit="m",
        bounds=(0, 20),
        softbounds=(0, 4),
        step=0.25,
        precedence=0.73,
        doc="Width of the smoothing window; a Gaussian's sigma is a quarter of it",
    )

    needs_cloud = False

    def resolve(self, scene: Scene) -> Self:
        return self.replace(resolution=self.resolution or scene.resolution)

    def canopy(self, scene: Scene) -> np.ndarray:
        """Give the smoothed canopy model that the method works on.

        Parameters
        ----------
        scene : Scene
            The scan.

        Returns
        -------
        ndarray of float32
            Heights in metres on ``scene.grid(self.resolution)``, row 0 in the north; NaN where
            there is no data. The scene keeps this array, so do not change it in place.
        """
        return scene.canopy(self.resolution, self.surface, self.smoothing, self.smoothing_size)

    def crowns(self, scene: Scene) -> np.ndarray:
        """Say which crown each cell of the canopy model belongs to.

        Parameters
        ----------
        scene : Scene
            The scan.

        Returns
        -------
        ndarray of int
            One for each cell of `canopy`: the same within a crown, and 0 for none.
        """
        raise NotImplementedError(f"{type(self).__name__} must define crowns(self, scene).")

    def label(self, scene: Scene) -> np.ndarray:
        crown_of_cell = self.crowns(scene).ravel()
        cell_of_point = scene.cells(self.resolution)
        return crown_of_cell[cell_of_point]
