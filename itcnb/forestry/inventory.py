"""What `itcnb.inventory` returns, and the folder that it saves, as docs/inventory.md describes."""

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

import itcnb
from itcnb.core.display import Displayed
from itcnb.core.geometry.grid import Frame, Grid
from itcnb.core.notes import Note
from itcnb.core.runtime.progress import announce
from itcnb.forestry.ground import Canopy
from itcnb.forestry.intervals import LEVEL
from itcnb.forestry.stands.polygons import grid_stands
from itcnb.forestry.stands.table import Model, Tally, overall_tally, size_distributions, stand_table
from itcnb.forestry.tables import STAND_COLUMNS
from itcnb.io.folders.manifest import earlier_files, note_parts, write_json
from itcnb.io.folders.staging import check_targets, claimed, staged
from itcnb.io.geotiff import create_raster
from itcnb.io.paths import printable
from itcnb.io.tables.files import csv_text, write_workbook
from itcnb.io.vectors import write_layer
from itcnb.results.columns import Column

#: The side of a map's cell in metres, unless the stands are a grid: about that of a field plot.
MAP_CELL = 20.0
# A sliver of a cell holds a tree or none by chance, so a cell needs this share to be on a map.
_LEAST_SCANNED = 0.25
#: The columns of the stand table that become maps, with their units.
MAP_UNITS = {
    name: STAND_COLUMNS[name].unit
    for name in ("stems_per_ha", "basal_area", "biomass", "carbon", "top_height", "canopy_cover")
}
MAP_UNITS |= {
    f"{name}_{end}": MAP_UNITS[name]
    for name in ("basal_area", "biomass")
    for end in ("low", "high")
}

_STANDS_SHOWN = 12

FORMAT = "itcnb-inventory"
#: Version 1 has the texts of the notes, and version 2 their parts as well.
FORMAT_VERSION = 2
MANIFEST = "inventory.json"
LAYERS = "inventory.gpkg"
WORKBOOK = "inventory.xlsx"
REPORT = "inventory.html"
# A longer table makes a workbook slow to write and to open, and is left to its CSV file.
_LONGEST_SHEET = 50_000
_DECIMALS = 3


def _with_interval(row: pd.Series, name: str) -> str:
    """A figure of a stand with its interval, such as "31.0 (27.2 to 35.3)"."""
    value, low, high = row[[name, f"{name}_low", f"{name}_high"]]
    form = f",.{STAND_COLUMNS[name].decimals}f"
    return "" if np.isnan(value) else f"{value:{form}} ({low:{form}} to {high:{form}})"


class Basis(NamedTuple):
    """What an inventory was made from, for those who draw it. Shapes are in local metres."""

    name: str  # of the scan
    frame: Frame
    method: str | None  # that found the trees; None for a bare table of trees
    canopy: Canopy | None  # of the scanned ground; None for a bare table of trees
    stands: np.ndarray  # the polygon of each
    is_scanned: np.ndarray  # whether the scan reaches each stand
    cell_size: float | None  # in metres, if the stands are a grid
    plots: np.ndarray | None  # the outlines of the field plots, if they corrected the totals
    distributions: pd.DataFrame  # as the inventory's, for all the stands together
    legend: dict[str, Column]  # what each column of the inventory's trees means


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
    notes : tuple of Note
        What was assumed, and what is in doubt.
    _model, _tally, _method, _legend : object
        What `basis` and the other figures are worked out from. They are not for use outside itcnb.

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
    notes: tuple[Note, ...]
    _model: Model = field(kw_only=True)
    _tally: Tally = field(kw_only=True)
    _method: str | None = field(default=None, kw_only=True)
    _legend: dict[str, Column] = field(default_factory=dict, kw_only=True)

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
            name=model.ground.name,
            frame=model.ground.frame,
            method=self._method,
            canopy=model.ground.canopy,
            stands=stands.polygons,
            is_scanned=np.isfinite(stands.hectares),
            cell_size=stands.cell_size,
            plots=None if model.plots is None else model.plots.outlines,
            distributions=size_distributions(model, self._overall_tally, overall),
            legend=self._legend,
        )

    @cached_property
    def maps(self) -> xr.Dataset:
        """The stand figures as rasters: on the stands' own grid, or else on cells of 20 m."""
        model = self._model
        cells = self._tally.stands
        table = self.stands
        if cells.cell_size is None:
            cells = grid_stands(model.ground, MAP_CELL)
            table = stand_table(model, Tally.of(cells, model.crowns))
        assert cells.cell_size is not None

        # In a frame without an origin, the borders of cells fall on round coordinates.
        frame = model.ground.frame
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
        basis = (
            "of the visible trees" if self._model.plots is None else "corrected for hidden stems"
        )
        shown = stands.head(_STANDS_SHOWN)
        table = pd.DataFrame({"stand": shown.stand, "ha": shown["area"].map("{:,.2f}".format)})
        for name in ("stems_per_ha", "basal_area", "biomass"):
            column = STAND_COLUMNS[name]
            heading = column.unit if name == "stems_per_ha" else column.heading.lower()
            table[heading] = [_with_interval(row, name) for _, row in shown.iterrows()]
        lines = [
            f"{len(self.trees):,} trees in {self._model.ground.name}. Totals {basis}, with "
            "90 % intervals:",
            *table.to_string(index=False).splitlines(),
        ]
        if len(stands) > len(shown):
            lines.append(f"and {len(stands) - len(shown):,} more stands")
        return [*lines, *self.notes]


def _column_sheet(stock: Inventory) -> pd.DataFrame:
    rows = []
    for sheet, legend in {"Stands": STAND_COLUMNS, "Trees": stock.basis.legend}.items():
        for name, column in legend.items():
            rows.append((sheet, name, column.unit, column.meaning or column.label))
    rows.append(("", "..._low, ..._high", "", f"The ends of a {LEVEL:.0%} interval"))
    return pd.DataFrame(rows, columns=["sheet", "column", "unit", "meaning"])


def _write_workbook(stock: Inventory, tables: dict[str, pd.DataFrame], path: Path) -> None:
    notes = [printable(note) for note in stock.notes]
    sheets = {}
    titles = ("Stands", "Distributions", "Trees")
    for title, (name, table) in zip(titles, tables.items(), strict=True):
        if len(table) > _LONGEST_SHEET:
            notes.append(f"The {len(table):,} rows of {title} are in {name}.csv alone.")
        else:
            measures = table.select_dtypes("float").columns.difference(["x", "y"])
            sheets[title] = table.round(dict.fromkeys(measures, _DECIMALS))
    if len(stock.errors):
        sheets["Held-out errors"] = stock.errors.round(_DECIMALS)
    sheets["Notes"] = pd.DataFrame({"note": notes})
    sheets["Columns"] = _column_sheet(stock)
    write_workbook(sheets, path)


def _write_files(stock: Inventory, folder: Path) -> None:
    tables = {
        "stands": pd.DataFrame(stock.stands.drop(columns="geometry")),
        "distributions": stock.distributions,
        # A result's folder has a trees.csv of its own, and may take the inventory too.
        "tree_sizes": pd.DataFrame(stock.trees.drop(columns="geometry")),
    }
    for name, table in tables.items():
        crs = stock.trees.crs if name == "tree_sizes" else None
        # The byte-order mark tells Excel that a stand's name is in UTF-8.
        (folder / f"{name}.csv").write_text(csv_text(table, crs=crs), encoding="utf-8-sig")
    write_layer(stock.stands, folder / LAYERS, layer="stands")
    write_layer(stock.trees, folder / LAYERS, layer="trees")
    if stock.stems is not None:
        write_layer(stock.stems, folder / LAYERS, layer="field_stems")
    _write_workbook(stock, tables, folder / WORKBOOK)

    crs = stock.trees.crs
    shape = stock.maps.rio.shape
    transform = stock.maps.rio.transform()
    for name, unit in MAP_UNITS.items():
        with create_raster(folder / f"{name}.tif", shape, transform, crs, "float32", unit) as file:
            file.write(stock.maps[name].values, indexes=1)


def write_folder(stock: Inventory, folder: Path, report: str | None = None) -> None:
    """Write the files aside, then move them into the folder in place of any earlier inventory."""
    announce(f"Writing to {folder}")
    with claimed(folder):
        earlier_names = earlier_files(folder, MANIFEST, FORMAT, FORMAT_VERSION)
        with staged(folder, earlier_names) as staging:
            _write_files(stock, staging)
            if report is not None:
                (staging / REPORT).write_text(report, encoding="utf-8")
            names = sorted(file.name for file in staging.iterdir())
            manifest = {
                "format": FORMAT,
                "format_version": FORMAT_VERSION,
                "itcnb_version": itcnb.__version__,
                "files": names,
                "source": stock.basis.name,
                "interval_level": LEVEL,
                "notes": stock.notes,
                "note_parts": note_parts(stock.notes),
            }
            write_json(staging / MANIFEST, manifest)
            check_targets(folder, [*names, MANIFEST], earlier_names, inputs=[])
