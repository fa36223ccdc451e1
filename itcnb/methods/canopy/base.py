"""What the canopy methods share: the canopy model, its tree tops, and the way back to the points.

Most of them work in two steps: they detect the tree tops, and then grow a crown from each.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Self

import numpy as np
import param

from itcnb.core.errors import MAX_KERNEL_RADIUS
from itcnb.core.settings import Quantity
from itcnb.methods.base import Method, min_area_parameter
from itcnb.methods.canopy.tops import (
    PlacedTops,
    highest_in_window,
    local_maxima,
    merge_close_tops,
    notes_on_dropped,
    parkan_radius,
    place_tops,
)
from itcnb.prepare.canopy import SMOOTHINGS, SURFACES
from itcnb.prepare.scene import Scene
from itcnb.results.columns import TREE_COLUMNS, column_named

if TYPE_CHECKING:
    import pandas as pd

    from itcnb.io.references.reference import Reference
    from itcnb.results.result import Result

#: The settings that the canopy model depends on.
CANOPY_SETTINGS = ("resolution", "surface", "smoothing", "smoothing_size")

# The columns that a result may get later, which must not replace those of the user's tops.
_LATER_COLUMNS = [name for name, column in TREE_COLUMNS.items() if column.on_edit == "emptied"]
# With the canopy model's, these are all the settings that the tops depend on.
_TOP_SETTINGS = ("window_rule", "window", "window_slope", "merge_tops", "min_height")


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


def _own_tops(scene: Scene) -> Reference:
    from itcnb.io.references.tops import read_tops  # brings in GeoPandas, which is slow

    return scene.cached("given tops", lambda: read_tops(scene.tops))


class SeededMethod(CanopyMethod):
    """A canopy method that grows crowns from tops. Subclass it and write `grow`."""

    window_rule = param.Selector(
        default="linear",
        objects=["fixed", "linear", "parkan"],
        precedence=0.12,
        doc="Search window for tops: one size, growing with height, or Parkan's logarithmic radius",
    )
    window = Quantity(
        2.0,
        unit="m",
        bounds=(0, 2 * MAX_KERNEL_RADIUS),
        softbounds=(1, 8),
        step=0.25,
        precedence=0.1,
        doc="Diameter of the search window; under the linear rule, its diameter at height 0",
    )
    window_slope = Quantity(
        0.05,
        unit="m/m",
        bounds=(0, 1),
        softbounds=(0, 0.2),
        step=0.01,
        precedence=0.11,
        doc="Growth of the window's diameter with height, under the linear rule",
    )
    merge_tops = param.Boolean(
        False, precedence=0.13, doc="Merge tops that are within Parkan's 3-D distance"
    )
    min_area = min_area_parameter(2.0)

    uses_tops = True

    def crowns(self, scene: Scene) -> np.ndarray:
        resolution = scene.grid(self.resolution).resolution
        grown = self.grow(self.canopy(scene), self.top_cells(scene), resolution)
        crowns = self.trim(scene, grown)
        if scene.tops is not None:
            return crowns  # the user says that these are trees, however small
        return without_small_crowns(crowns, resolution, self.min_area)

    def annotate(self, result: Result) -> Result:
        scene = result.scene
        if scene.tops is None:
            return result
        from itcnb.io.references.tops import columns_of_tops

        table, placed = self._given_tops(scene)
        # The crown of top k has the number k + 1, whatever id its tree was given afterwards.
        apex_cells = scene.cells(self.resolution)[result.top_points]
        crown_of_tree = self.crowns(scene).ravel()[apex_cells]
        own_tops = table.iloc[placed.rows[crown_of_tree - 1]]
        columns = columns_of_tops(own_tops, taken=[*result.trees.columns, *_LATER_COLUMNS])
        notes = _own_tops(scene).notes + notes_on_dropped(placed, len(own_tops), self.min_height)
        # What the user knows of a tree stays true when its crown is corrected.
        legend = {name: replace(column_named(name, {}), on_edit="inherited") for name in columns}
        return result.with_extras(columns, notes=notes, legend=legend)

    def window_radius(self, height: np.ndarray) -> np.ndarray:
        """Say how far around a cell no higher one may stand, if it is to be a top.

        Parameters
        ----------
        height : ndarray
            The heights of some cells, in metres.

        Returns
        -------
        ndarray
            The radius of each one's search window, in metres.
        """
        if self.window_rule == "parkan":
            return parkan_radius(height)
        slope = self.window_slope if self.window_rule == "linear" else 0
        diameter = self.window + slope * height
        return diameter / 2

    def top_cells(self, scene: Scene) -> np.ndarray:
        """Give the cells that crowns grow from: the user's own tops if given, else detected ones.

        Parameters
        ----------
        scene : Scene
            The scan.

        Returns
        -------
        ndarray of int
            Flat indices into `canopy`.
        """
        if scene.tops is not None:
            _, placed = self._given_tops(scene)
            return placed.cells
        key = self.stage_key("tops", *CANOPY_SETTINGS, *_TOP_SETTINGS)
        return scene.cached(key, lambda: self._detect_tops(scene))

    def find_tops(self, scene: Scene) -> pd.DataFrame:
        """Detect the tops, and stop there.

        Parameters
        ----------
        scene : Scene
            The scan.

        Returns
        -------
        DataFrame
            x and y in map coordinates, and the height on the smoothed canopy model in metres.
        """
        import pandas as pd

        local_x, local_y, height = self._positions(scene, self.top_cells(scene))
        x, y = scene.frame.to_map(local_x, local_y)
        return pd.DataFrame({"x": x, "y": y, "height": height})

    def grow(self, canopy: np.ndarray, top_cells: np.ndarray, resolution: float) -> np.ndarray:
        """Grow a crown from each top.

        Parameters
        ----------
        canopy : ndarray of float32
            The canopy model, in metres.
        top_cells : ndarray of int
            The tops, as flat indices into `canopy`.
        resolution : float
            The cell size, in metres.

        Returns
        -------
        ndarray of int
            On the canopy's cells: k + 1 for the crown of ``top_cells[k]``, and 0 for none.
        """
        raise NotImplementedError(f"{type(self).__name__} must define grow().")

    def trim(self, scene: Scene, crowns: np.ndarray) -> np.ndarray:
        """Take back the cells that a crown should not have grown into, if the method has such.

        Parameters
        ----------
        scene : Scene
            The scan.
        crowns : ndarray of int
            What `grow` gave.

        Returns
        -------
        ndarray of int
            The same crowns, with 0 in those cells.
        """
        return crowns

    def _positions(
        self, scene: Scene, cells: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The local x and y of some cells' centres, and the canopy's height there."""
        grid = scene.grid(self.resolution)
        row, column = np.unravel_index(cells, grid.shape)
        x, y = grid.centre(row, column)
        return x, y, self.canopy(scene)[row, column]

    def _detect_tops(self, scene: Scene) -> np.ndarray:
        canopy = self.canopy(scene)
        resolution = scene.grid(self.resolution).resolution
        # Only a local maximum can be the highest in a window, so only those need a search.
        maxima = local_maxima(canopy, self.min_height)
        heights = canopy.ravel()[maxima].astype(float)
        radii_in_cells = self.window_radius(heights) / resolution
        cells = highest_in_window(canopy, maxima, radii_in_cells)
        if self.merge_tops and len(cells):
            stays = merge_close_tops(np.column_stack(self._positions(scene, cells)))
            cells = cells[stays]
        return cells

    def _given_tops(self, scene: Scene) -> tuple[pd.DataFrame, PlacedTops]:
        """The table of the user's tops, and the cells that their crowns grow from."""
        from itcnb.io.references.tops import tops_in_frame

        def place() -> tuple[pd.DataFrame, PlacedTops]:
            grid = scene.grid(self.resolution)
            table = tops_in_frame(_own_tops(scene), scene.frame, grid.bounds)
            x = table.geometry.x.to_numpy()
            y = table.geometry.y.to_numpy()
            return table, place_tops(x, y, self.canopy(scene), grid, self.min_height)

        return scene.cached(self.stage_key("given tops", *CANOPY_SETTINGS, "min_height"), place)
