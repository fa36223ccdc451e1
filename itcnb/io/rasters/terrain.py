"""A terrain model from elsewhere: heights measured from it, and whether it fits the scan.

The two come from different makers, so their elevations may have different units or different zeros.
Nothing in the files need say so. It shows in the scan's floor, which is its lowest point in each
small cell: wherever the ground is seen, the floor should lie on the model.
"""

from __future__ import annotations

import math
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from itcnb.core.errors import TILING_ADVICE, InputError, ParameterError
from itcnb.core.geometry.grid import Frame, lowest_per_cell
from itcnb.core.notes import Cure, Note, Option, warning
from itcnb.core.units import FOOT, UNITS, metres_per
from itcnb.io.crs import as_crs, axis_units, horizontal
from itcnb.io.geotiff import check_window
from itcnb.io.rasters.mosaics import BYTES_TO_READ_A_CELL, open_band

# No land lies outside these elevations in metres, so other values are fillers for missing cells.
_LOWEST_LAND = -500
_HIGHEST_LAND = 9000
# 0 is a filler too, if all the other cells are this many metres above it.
_FAR_ABOVE_SEA = 30
# Terrain models have holes at buildings and ponds. They are filled from this many metres around.
_FILL_DISTANCE = 15

_FLOOR_CELL = 5.0  # metres
# Under trees the floor is often a branch, so the ground is looked for at this low quantile.
_GROUND_QUANTILE = 0.1
# Metres from the model. A floor that is a little off gets a warning, and one far off an error.
_SLIGHTLY_OFF = 1.5
_FAR_BELOW = 10
_FAR_ABOVE = 100
# A closed canopy hides the ground, but hardly lets no point come within this many metres of it.
_HIGHEST_CLOSED_FLOOR = 25
# The floor is level, as the ground is and a canopy is not, if this share of it lies in one layer.
_LEVEL_SHARE = 0.25
_LAYER = 0.3  # metres up and down
# Elevations whose ratio is this near that of two units differ in their unit.
_RATIO_TOLERANCE = 0.05
_OTHER_UNITS = (FOOT, UNITS["dm"], UNITS["cm"], UNITS["mm"])


class Terrain:
    """A terrain model, with what its file does not say. A path alone usually does as ``terrain=``.

    A terrain model is a raster of the ground's elevation. It may have any CRS and cell size, and
    may be far larger than the scan: only the part under the scan is read.

    Parameters
    ----------
    source : path or DataArray
        One band of elevations, in any format that GDAL reads.
    crs : str, int or pyproj.CRS, optional
        Its CRS, where it has none or a wrong one. Without any, it is taken to have the scan's.
    z_units : str or float, optional
        The unit of its elevations, such as ``"ft"``. By default it is the one that the file
        states, or else the unit of its x and y.
    offset : float
        Metres to add to its elevations. A drone usually measures from the GPS ellipsoid and a
        national terrain model from sea level, and those two lie up to 100 m apart.

    Raises
    ------
    InputError
        If the raster cannot be read, or has several bands.
    ParameterError
        If the CRS or the unit is unknown.

    Examples
    --------
    A scan has nothing but two tree tops. The ground under them rises from 400 m to 410 m.

    >>> import itcnb
    >>> import xarray as xr
    >>> slope = xr.DataArray([[400, 410], [400, 410]], coords={"y": [15, 5], "x": [5, 15]})
    >>> tops = [[5, 10, 420], [10, 10, 420]]
    >>> itcnb.Scene(tops, terrain=slope).height.tolist()
    [20.0, 15.0]
    >>> itcnb.Scene(tops, terrain=itcnb.Terrain(slope, offset=2)).height.tolist()
    [18.0, 13.0]
    """

    def __init__(
        self, source: Any, *, crs: Any = None, z_units: Any = None, offset: float = 0.0
    ) -> None:
        if not (isinstance(offset, int | float | np.number) and math.isfinite(offset)):
            raise ParameterError(f"A terrain's offset cannot be {offset!r}", "give metres.")
        if isinstance(source, str | PathLike) and Path(source).expanduser().is_dir():
            raise InputError(
                f"The terrain model {source} is a folder",
                "join its tiles into a VRT, with gdalbuildvrt or in QGIS, and give that.",
                code="wrong_object",
            )
        self._band = open_band(source, kind="a terrain model")
        self.crs = as_crs(crs) or self._band.crs
        self.offset = float(offset)
        crs_units = axis_units(self.crs)
        stated_unit = self._band.unit or crs_units.z or crs_units.xy or 1.0
        self.z_unit = stated_unit if z_units is None else metres_per(z_units)

    def __repr__(self) -> str:
        rows, columns = self._band.shape
        return f"Terrain {self.name}: {columns:,} × {rows:,} cells"

    @property
    def name(self) -> str:
        """The file's name, for messages."""
        return self._band.name

    @property
    def files(self) -> tuple[Path, ...]:
        """The files that it is read from."""
        return self._band.files

    def elevation(self, frame: Frame, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The ground's elevation, interpolated between the centres of the four nearest cells.

        Parameters
        ----------
        frame : Frame
            The link from local metres to the map, such as ``scene.frame``.
        x, y : ndarray
            Positions in the frame's local metres.

        Returns
        -------
        ndarray
            Metres, and NaN where the model has no data nearby.
        """
        from scipy import ndimage  # slow to import, and most runs have no terrain model

        row, column = self._cell_positions(frame, x, y)
        rows, columns = self._band.shape
        # A model that was cut to the scan may end a cell short of it.
        is_covered = (row >= -1) & (row <= rows + 1) & (column >= -1) & (column <= columns + 1)
        elevation = np.full(len(x), np.nan)
        if not is_covered.any():
            return elevation

        first = np.flatnonzero(is_covered)[0]
        fill_cells = math.ceil(_FILL_DISTANCE * self._cells_per_metre(frame, x[first], y[first]))
        row_window = _window(row[is_covered], fill_cells, rows)
        column_window = _window(column[is_covered], fill_cells, columns)
        cells = _with_holes_filled(self._read(row_window, column_window), fill_cells)

        # A cell's value belongs to its centre, half a cell from its corner.
        row_in_window = row[is_covered] - row_window.start - 0.5
        column_in_window = column[is_covered] - column_window.start - 0.5
        elevation[is_covered] = ndimage.map_coordinates(
            cells, [row_in_window, column_in_window], order=1, mode="nearest"
        )
        return elevation + self.offset

    def no_overlap(self, scan_name: str, frame: Frame, x: np.ndarray, y: np.ndarray) -> InputError:
        """Make the error for a scan that the model misses, which shows where each of them lies.

        Parameters
        ----------
        scan_name : str
            What to call the scan.
        frame : Frame
            The link from local metres to the map.
        x, y : ndarray
            The scan's positions in local metres.

        Returns
        -------
        InputError
            The error, ready to be raised.
        """
        rows, columns = self._band.shape
        own_x, own_y = self._band.transform @ (columns / 2, rows / 2)
        scan_x, scan_y = frame.to_map(np.median(x), np.median(y))
        return InputError(
            f"{self.name} (around x {own_x:.8g}, y {own_y:.8g}) has no data under {scan_name} "
            f"(around x {scan_x:.8g}, y {scan_y:.8g})",
            "check that it is the right one, and that both have their CRS.",
            code="no_overlap",
        )

    def _cell_positions(
        self, frame: Frame, x: np.ndarray, y: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Local metres as rows and columns of the model, with their fractions."""
        map_x, map_y = frame.to_map(x, y)
        if self.crs and frame.crs and horizontal(self.crs) != horizontal(frame.crs):
            to_own_crs = pyproj.Transformer.from_crs(
                horizontal(frame.crs), horizontal(self.crs), always_xy=True
            )
            map_x, map_y = to_own_crs.transform(map_x, map_y)
        # A position that the model's CRS cannot express is infinite, and becomes NaN here.
        with np.errstate(invalid="ignore"):
            column, row = ~self._band.transform @ (map_x, map_y)
        return row, column

    def _cells_per_metre(self, frame: Frame, x: float, y: float) -> float:
        row, column = self._cell_positions(frame, np.array([x, x + 1]), np.array([y, y]))
        return math.hypot(row[1] - row[0], column[1] - column[0])

    def _read(self, rows: slice, columns: slice) -> np.ndarray:
        """A window in metres, with NaN for the fillers that the file does not declare."""
        shape = (rows.stop - rows.start, columns.stop - columns.start)
        cure = Cure("resample the terrain model to coarser cells, or {}", TILING_ADVICE)
        check_window(self.name, shape, BYTES_TO_READ_A_CELL, cure)
        stored = self._band.read(rows, columns)
        metres = (stored * self._band.scale + self._band.offset) * self.z_unit
        metres[(metres < _LOWEST_LAND) | (metres > _HIGHEST_LAND)] = np.nan
        others = metres[np.isfinite(metres) & (stored != 0)]
        if len(others) and others.min() > _FAR_ABOVE_SEA:
            metres[stored == 0] = np.nan
        return metres


def _window(positions: np.ndarray, margin: int, count: int) -> slice:
    """Along one axis, the cells that hold the positions, with a margin of cells on both sides."""
    start = max(0, math.floor(positions.min()) - margin - 1)
    stop = min(count, math.ceil(positions.max()) + margin + 1)
    return slice(start, stop)


def _with_holes_filled(cells: np.ndarray, fill_cells: int) -> np.ndarray:
    """Fill what has data all around it. Beyond the model's rim, a slope could go on any way."""
    from rasterio.fill import fillnodata
    from scipy import ndimage

    has_data = np.isfinite(cells)
    if has_data.all() or not has_data.any():
        return cells
    # One cell more lets the interpolation reach the outer edge of the last cell with data.
    is_wanted = ndimage.binary_dilation(ndimage.binary_fill_holes(has_data), np.ones((3, 3)))
    filled = fillnodata(cells, mask=has_data, max_search_distance=fill_cells)
    return np.where(is_wanted, filled, np.nan)


def as_terrain(source: Any) -> Terrain | None:
    """A terrain as it is, or a new one from a path or a DataArray; None stays None."""
    return source if source is None or isinstance(source, Terrain) else Terrain(source)


def _cure_for_misfit(gap: float, scan_level: float, model_level: float) -> Cure:
    """The likeliest reason why a scan lies `gap` metres above a terrain model, as advice."""
    if abs(scan_level) < _SLIGHTLY_OFF:
        return Cure("its z looks like height already, so leave the terrain out.")
    ratio = model_level / scan_level
    if abs(ratio * FOOT - 1) < _RATIO_TOLERANCE:
        return Cure("the model looks like feet: give {}.", Option("z_units", "ft", of="terrain"))
    if any(abs(ratio / unit - 1) < _RATIO_TOLERANCE for unit in _OTHER_UNITS):
        units = (Option("z_units"), Option("z_units", of="terrain"))
        return Cure("one of the two has the wrong unit: give {} or {}.", *units)
    mix_up = "check that the model is of the ground and not of the canopy; " if gap < 0 else ""
    offset = Option("offset", round(gap, 1), of="terrain")
    return Cure("{}if their elevations have different zeros, give {}.", mix_up, offset)


def _notes_on_fit(
    name: str, terrain: Terrain, z: np.ndarray, floor: np.ndarray
) -> tuple[Note, ...]:
    """Check the heights of the floor's points, whose elevations are `z`."""
    lowest = float(np.quantile(floor, _GROUND_QUANTILE))
    typical = float(np.median(floor))
    if typical < -_SLIGHTLY_OFF:
        gap = typical
    elif lowest > _SLIGHTLY_OFF:
        gap = lowest
    else:
        return ()

    side = "above" if gap > 0 else "under"
    finding = f"The lowest points of {name} lie {abs(gap):,.1f} m {side} {terrain.name}"
    scan_level = float(np.median(z))
    cure = _cure_for_misfit(gap + terrain.offset, scan_level, float(np.median(z - floor)))
    if not -_FAR_BELOW < gap < _FAR_ABOVE:
        raise InputError(finding, cure, code="terrain_misfit")
    if gap < 0:
        return (warning(f"{finding}, so the trees come out too short", cure, code="under_terrain"),)
    is_level = np.mean(np.abs(floor - gap) < _LAYER) > _LEVEL_SHARE
    if is_level or gap > _HIGHEST_CLOSED_FLOOR:
        cause = f"{finding}. That is right only if it shows nothing lower"
        return (warning(cause, cure, code="above_terrain"),)
    return ()


def heights_above(
    terrain: Terrain, name: str, frame: Frame, x: np.ndarray, y: np.ndarray, z: np.ndarray
) -> tuple[np.ndarray, tuple[Note, ...]]:
    """The heights of a scan's points, NaN where the model has no data, and notes for the user."""
    height = z - terrain.elevation(frame, x, y)
    covered = np.flatnonzero(np.isfinite(height))
    if not len(covered):
        raise terrain.no_overlap(name, frame, x, y)
    floor = covered[lowest_per_cell(np.column_stack([x, y, height])[covered], _FLOOR_CELL)]

    cause = f"Heights were measured from the terrain model {terrain.name}."
    notes = (
        Note(cause, code="heights_from_terrain"),
        *_notes_on_fit(name, terrain, z[floor], height[floor]),
    )
    if len(covered) < len(x):
        share = max(1 - len(covered) / len(x), 0.01)
        cause = f"{terrain.name} has no data under {share:.0%} of the scan, which was left out"
        notes += (warning(cause, "use a terrain model that covers it.", code="partial_terrain"),)
    return height, notes
