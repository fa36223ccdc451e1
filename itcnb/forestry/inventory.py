"""What `itcnb.inventory` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from itcnb.core.display import Displayed
from itcnb.core.geometry.grid import Frame, Grid
from itcnb.forestry.canopy import Canopy
from itcnb.forestry.output.saving import MAP_UNITS, write_folder
from itcnb.forestry.stands.polygons import grid_stands
from itcnb.forestry.stands.table import Model, Tally, overall_tally, size_distributions, stand_table

#: The side of a map's cell in metres, unless the stands are a grid: about that of a field plot.
MAP_CELL = 20.0

# A sliver of a cell holds a tree or none by chance, so a cell needs this share to be on a map.
_LEAST_SCANNED = 0.25
_STANDS_SHOWN = 12
_SHOWN_COLUMNS = {
    "stems_per_ha": ("stems/ha", 0),
    "basal_area": ("basal area (m²/ha)", 1),
    "biomass": ("biomass (t/ha)", 0),
}


def _with_interval(row: pd.Series, column: str, decimals: int) -> str:
    """A figure of a stand with its interval, such as "31.0 (27.2 to 35.3)"."""
    value, low, high = row[[column, f"{column}_low", f"{column}_high"]]
    if np.isnan(value):
        return ""
    return f"{value:,.{decimals}f} ({low:,.{decimals}f} to {high:,.{decimals}f})"


class Basis(NamedTuple):
    """What an inventory was made from, for those who draw it. Shapes are in local metres.

    Attributes
    ----------
    name : str
        What to call the scan.
    frame : Frame
        Converts between map coordinates and local metres.
    method : str or None
        The name of the method that found the trees. A bare table of trees has none.
    canopy : Canopy or None
        The canopy model of the scanned ground, to be read in patches. A bare table has none.
    stands : ndarray of Polygon
        The outline of each stand.
    is_scanned : ndarray of bool
        Whether the scan reaches each stand.
    cell_size : float or None
        The side of a cell in metres, if the stands are a grid.
    plots : ndarray of Polygon or None
        The outlines of the field plots, if the totals were corrected with them.
    distributions : DataFrame
        The inventory's `distributions` for all the stands together.
    """

    name: str
    frame: Frame
    method: str | None
    canopy: Canopy | None
    stands: np.ndarray
    is_scanned: np.ndarray
    cell_size: float | None
    plots: np.ndarray | None
    distributions: pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Inventory(Displayed):
    """The stock of a forest, by tree and by stand. Get one from `itcnb.inventory`.

    Columns that end in ``_low`` and ``_high`` are the ends of a 90 % interval.

    Parameters
    ----------
    trees : GeoDataFrame
        The detected trees, with ``dbh`` in cm, ``biomass`` in kg, and their ``stand``.
    stands : GeoDataFrame
        A row for each stand, with ``stems_per_ha``, ``basal_area`` in m²/ha, ``biomass`` and
        ``carbon`` in t/ha, heights in m and diameters in cm. ``basis`` says whether those are of
        the "visible" trees or "corrected" for hidden stems, and ``warning`` what to beware of.
    errors : DataFrame
        The errors on field data that were held out of the fit. It is empty without field plots.
    stems : GeoDataFrame or None
        The field stems as they were used, each with the ``tree_id`` of its crown, or 0.
    notes : tuple of str
        What was assumed, and what is in doubt.
    _model, _tally : object
        What was fitted, and the trees of each stand. They are not for use outside itcnb.

    Examples
    --------
    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=40)
    >>> stock = itcnb.inventory(itcnb.segment(stand.cloud), field=stand.stems, stands=20)
    >>> stock.stands["area"].tolist()
    [0.04, 0.04, 0.04, 0.04]
    >>> round(stock.overall.stems_per_ha * 0.16), len(stand.stems.table)
    (118, 118)
    """

    trees: gpd.GeoDataFrame
    stands: gpd.GeoDataFrame
    errors: pd.DataFrame
    stems: gpd.GeoDataFrame | None
    notes: tuple[str, ...]
    _model: Model = field(kw_only=True)
    _tally: Tally = field(kw_only=True)

    @cached_property
    def overall(self) -> pd.Series:
        """The figures of all the stands together. Their intervals cannot be added up to give it."""
        return stand_table(self._model, self._overall_tally).iloc[0]

    @cached_property
    def _overall_tally(self) -> Tally:
        return overall_tally(self._model, self._tally)

    @cached_property
    def distributions(self) -> pd.DataFrame:
        """Stems per hectare in each stand, by classes of 2 m of height and of 5 cm of DBH."""
        return size_distributions(self._model, self._tally, self.stands)

    @cached_property
    def basis(self) -> Basis:
        """The scan, the stands and the field plots that the figures rest on, as a report shows."""
        model = self._model
        stands = self._tally.stands
        overall = pd.DataFrame([self.overall])
        return Basis(
            name=model.forest.name,
            frame=model.forest.frame,
            method=model.forest.method,
            canopy=model.forest.canopy,
            stands=stands.polygons,
            is_scanned=np.isfinite(stands.hectares),
            cell_size=stands.cell_size,
            plots=None if model.plots is None else model.plots.outlines,
            distributions=size_distributions(model, self._overall_tally, overall),
        )

    @cached_property
    def maps(self) -> xr.Dataset:
        """The stand figures as rasters: on the stands' own grid, or else on cells of 20 m."""
        model = self._model
        cells = self._tally.stands
        table = self.stands
        if cells.cell_size is None:
            cells = grid_stands(model.forest, MAP_CELL)
            table = stand_table(model, Tally.of(cells, model.crowns))
        assert cells.cell_size is not None

        # In a frame without an origin, the borders of cells fall on round coordinates.
        frame = model.forest.frame
        centres = shapely.get_coordinates(shapely.centroid(cells.polygons)) + frame.origin
        x, y = centres.T
        grid = Grid.covering(x, y, cells.cell_size)
        frame = Frame((0.0, 0.0), frame.crs, frame.xy_unit, frame.aspect)
        rasters = {}
        for name, unit in MAP_UNITS.items():
            values = np.full(grid.shape, np.nan, np.float32)
            values[grid.cell(x, y)] = table[name].where(table.scanned >= _LEAST_SCANNED)
            rasters[name] = frame.raster(values, grid, name).assign_attrs(units=unit)
        return xr.Dataset(rasters)

    def save(self, folder: str | Path) -> Path:
        """Write the tables as GeoPackage, CSV and a workbook, and the maps as GeoTIFF.

        `itcnb.report` writes the page for a client.

        Parameters
        ----------
        folder : str or Path
            It is made if need be. An earlier inventory in it is replaced.

        Returns
        -------
        Path
            The folder.

        Raises
        ------
        OutputError
            If a file that is not from an earlier inventory would be lost.
        """
        folder = Path(folder).expanduser()
        write_folder(self, folder)
        return folder

    def _lines(self) -> list[str]:
        stands = self.stands
        is_corrected = self._model.plots is not None
        basis = "corrected for hidden stems" if is_corrected else "of the visible trees"
        shown = stands.head(_STANDS_SHOWN)
        table = pd.DataFrame({"stand": shown.stand, "ha": shown["area"].map("{:,.2f}".format)})
        for column, (heading, decimals) in _SHOWN_COLUMNS.items():
            table[heading] = [_with_interval(row, column, decimals) for _, row in shown.iterrows()]
        lines = [
            f"{len(self.trees):,} trees in {self._model.forest.name}. Totals {basis}, with "
            "90 % intervals:",
            *table.to_string(index=False).splitlines(),
        ]
        if len(stands) > len(shown):
            lines.append(f"and {len(stands) - len(shown):,} more stands")
        return [*lines, *self.notes]
