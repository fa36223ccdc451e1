"""What a result and a survey have in common.

Evaluation, forestry and the views ask only this of their input, and so take either, or its folder.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from itcnb.core.display import Displayed
from itcnb.core.geometry.grid import Frame, Grid
from itcnb.core.notes import Note
from itcnb.core.settings import Settings
from itcnb.io.areas import Area
from itcnb.results.columns import Column, column_named

if TYPE_CHECKING:
    import geopandas as gpd
    import pandas as pd
    import shapely
    import xarray as xr


class ScanInfo(NamedTuple):
    """The scan that some trees were found in, without its points.

    Attributes
    ----------
    name : str
        What to call it in a message or a title.
    frame : Frame
        Converts between map coordinates and local metres, which the rest is in.
    bounds : tuple of float
        The west, south, east and north of the scan.
    hull : Polygon
        A convex outline around all that was scanned.
    grid : Grid
        The cells of the trees' `chm` and `rasters`.
    density : float
        Points, or cells of a canopy model, per square metre.
    has_cloud : bool
        False if the scan was a canopy model alone.
    area : Area or None
        The area of interest, if the trees were limited to one.
    """

    name: str
    frame: Frame
    bounds: tuple[float, float, float, float]
    hull: shapely.Geometry
    grid: Grid
    density: float
    has_cloud: bool
    area: Area | None


class Trees(Displayed, ABC):
    """Detected trees with their canopy, whether they lie in memory or in a survey's folder."""

    if TYPE_CHECKING:
        # A result holds these as fields, and a survey reads them from its folder.

        @property
        def method(self) -> Settings: ...
        @property
        def notes(self) -> tuple[Note, ...]: ...
        @property
        def rasters(self) -> Mapping[str, xr.DataArray]: ...
        @property
        def declared(self) -> Mapping[str, Column]: ...

    @property
    @abstractmethod
    def trees(self) -> gpd.GeoDataFrame:
        """One row for each tree, in the order of the ids, with its measures and crown polygon."""

    @property
    @abstractmethod
    def chm(self) -> xr.DataArray:
        """The canopy height model, unsmoothed, in metres."""

    @property
    @abstractmethod
    def scan(self) -> ScanInfo:
        """The name, frame, bounds and density of the scan that the trees were found in."""

    @property
    def measures(self) -> pd.DataFrame:
        """The table of `trees` by tree id, without the polygons, which are slow to read."""
        return self.trees.drop(columns="geometry").set_index("tree_id")

    @property
    def legend(self) -> dict[str, Column]:
        """The label, unit and meaning of each column of `trees`."""
        names = ["tree_id", *self.measures.columns]
        return {name: column_named(name, self.declared) for name in names}

    def outlines(self, tree_ids: np.ndarray) -> np.ndarray:
        """Give the crown polygons of some trees.

        Parameters
        ----------
        tree_ids : ndarray of int
            Values of the column ``tree_id``.

        Returns
        -------
        ndarray of Polygon
            One for each id, in map coordinates.
        """
        return self.trees.set_index("tree_id").geometry.loc[tree_ids].to_numpy()
